#include "textflag.h"

// The registers are those that package x86 names. Go's wrapper of an
// assembly function restores R14 and X15, so the callee may use them.
TEXT ·enter(SB), NOSPLIT, $8-48
	MOVQ function+0(FP), AX
	MOVQ frame+8(FP), BX
	MOVQ arg0+16(FP), DI
	MOVQ arg1+24(FP), SI
	MOVQ arg2+32(FP), DX
	MOVQ arg3+40(FP), CX
	CALL AX
	VZEROUPPER
	RET

// The stack frame has room to align StackFrameBytes.
TEXT ·enterOnStack(SB), 0, $4160-32
	MOVQ function+0(FP), AX
	LEAQ 63(SP), BX
	ANDQ $-64, BX
	MOVQ arg0+8(FP), DI
	MOVQ arg1+16(FP), SI
	MOVQ arg2+24(FP), DX
	CALL AX
	VZEROUPPER
	RET

#include "textflag.h"

// The registers are frameRegister and argumentRegisters. Go's wrapper of an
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

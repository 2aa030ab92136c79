#include "textflag.h"

// The registers are those that package arm64 names.
TEXT ·enter(SB), NOSPLIT, $16-48
	MOVD function+0(FP), R4
	MOVD frame+8(FP), R19
	MOVD arg0+16(FP), R0
	MOVD arg1+24(FP), R1
	MOVD arg2+32(FP), R2
	MOVD arg3+40(FP), R3
	CALL (R4)
	RET

// The stack frame has room to align StackFrameBytes, above the saved link register.
TEXT ·enterOnStack(SB), 0, $4160-32
	MOVD function+0(FP), R4
	ADD  $71, RSP, R19
	AND  $-64, R19
	MOVD arg0+8(FP), R0
	MOVD arg1+16(FP), R1
	MOVD arg2+24(FP), R2
	CALL (R4)
	RET

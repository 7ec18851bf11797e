#include "textflag.h"

// lane = lane.low * factors[0] + lane.high * factors[1] + the 16 bytes at offset(SI)
#define FOLD(lane, offset) \
	MOVO      lane, X5;        \
	MOVOU     offset(SI), X6;  \
	PCLMULQDQ $0x00, X4, lane; \
	PCLMULQDQ $0x11, X4, X5;   \
	PXOR      X6, lane;        \
	PXOR      X5, lane

// func fold(out *[64]byte, factors *[2]uint64, crc uint64, p []byte)
TEXT ·fold(SB), NOSPLIT, $0-48
	MOVQ  factors+8(FP), AX
	MOVOU (AX), X4
	MOVQ  crc+16(FP), X5
	MOVQ  p_base+24(FP), SI
	MOVQ  p_len+32(FP), CX
	MOVOU 0(SI), X0
	MOVOU 16(SI), X1
	MOVOU 32(SI), X2
	MOVOU 48(SI), X3
	PXOR  X5, X0

next:
	ADDQ $64, SI
	SUBQ $64, CX
	JZ   done
	FOLD(X0, 0)
	FOLD(X1, 16)
	FOLD(X2, 32)
	FOLD(X3, 48)
	JMP  next

done:
	MOVQ  out+0(FP), AX
	MOVOU X0, 0(AX)
	MOVOU X1, 16(AX)
	MOVOU X2, 32(AX)
	MOVOU X3, 48(AX)
	RET

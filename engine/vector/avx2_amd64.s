//go:build !purego

#include "textflag.h"

// NEXT ends the body of a loop. AX counts the elements up to CX.
#define NEXT(loop) ADDQ $4, AX; CMPQ AX, CX; JLT loop

// func fillAVX2(out *float64, n int, x float64)
TEXT ·fillAVX2(SB), NOSPLIT, $0-24
	MOVQ         out+0(FP), DI
	MOVQ         n+8(FP), CX
	VBROADCASTSD x+16(FP), Y0
	XORQ         AX, AX

four:
	VMOVUPD Y0, (DI)(AX*8)
	NEXT(four)
	VZEROUPPER
	RET

// func affineAVX2(out, x *float64, n int, factor, offset float64)
TEXT ·affineAVX2(SB), NOSPLIT, $0-40
	MOVQ         out+0(FP), DI
	MOVQ         x+8(FP), SI
	MOVQ         n+16(FP), CX
	VBROADCASTSD factor+24(FP), Y1
	VBROADCASTSD offset+32(FP), Y2
	XORQ         AX, AX

four:
	VMULPD  (SI)(AX*8), Y1, Y0
	VADDPD  Y2, Y0, Y0
	VMOVUPD Y0, (DI)(AX*8)
	NEXT(four)
	VZEROUPPER
	RET

// func ratioAVX2(out, x, y *float64, n int)
TEXT ·ratioAVX2(SB), NOSPLIT, $0-32
	MOVQ   out+0(FP), DI
	MOVQ   x+8(FP), SI
	MOVQ   y+16(FP), DX
	MOVQ   n+24(FP), CX
	VXORPD Y3, Y3, Y3
	XORQ   AX, AX

four:
	VMOVUPD (SI)(AX*8), Y0
	VMOVUPD (DX)(AX*8), Y1
	VDIVPD  Y1, Y0, Y0
	VCMPPD  $0, Y3, Y1, Y1
	VANDNPD Y0, Y1, Y0
	VMOVUPD Y0, (DI)(AX*8)
	NEXT(four)
	VZEROUPPER
	RET

//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "loop_amd64.h"

#define CUT(y) VCVTTPD2QQ y, y

// WIDEN spreads the scale over Z11, and zeroes Z12.
#define WIDEN VBROADCASTSD X11, Z11; VPXORQ Z12, Z12, Z12

#define ADDSHIFTED(lanes) VALIGNQ $(8-lanes), Z12, Z0, Z2; VPADDQ Z2, Z0, Z0

// ONELANE starts a loop whose running total is in Z13. Z14 is 7 in every lane.
#define ONELANE \
	WIDEN;                  \
	GROUPS(8);              \
	VPBROADCASTQ (DI), Z13; \
	MOVQ         $7, AX;    \
	VPBROADCASTQ AX, Z14

// TOTALS stores the running totals of the eight terms in Z0.
#define TOTALS \
	CUT(Z0);                   \
	ADDSHIFTED(1);             \
	ADDSHIFTED(2);             \
	ADDSHIFTED(4);             \
	VPERMQ    Z0, Z14, Z2;     \
	VPADDQ    Z13, Z0, Z0;     \
	VMOVDQU64 Z0, 8(DI)(CX*8); \
	VPADDQ    Z2, Z13, Z13

// FIRSTLANES sets K1 to the mask of the lanes.
#define FIRSTLANES MOVL $0xffff, AX; BZHIL R12, AX, AX; KMOVW AX, K1

// func prefixAVX512(l *loop, totals *int64) int
TEXT ·prefixAVX512(SB), NOSPLIT, $0-24
	MOVQ l+0(FP), AX
	MOVQ totals+8(FP), DI
	START
	ONELANE
	LAST(2)

eight:
	EIGHT(4)
	SINGLES(0, X0)
	SINGLES(4, X1)
	VINSERTF128 $1, X1, Y0, Y0
	VCVTPS2PD   Y0, Z0
	VMULPD      Z11, Z0, Z0
	TESTQ       DX, DX
	JZ          weighed
	STREAM(DX, 8)
	VMULPD      (DX)(CX*8), Z0, Z0

weighed:
	TOTALS
	ADDQ $8, CX
	JMP  eight

end:
	MOVQ CX, ret+16(FP)
	VZEROUPPER
	RET

// func prefixWideAVX512(l *loop, totals *int64) int
TEXT ·prefixWideAVX512(SB), NOSPLIT, $0-24
	MOVQ l+0(FP), AX
	MOVQ totals+8(FP), DI
	START
	ONELANE
	LAST(3)

eight:
	EIGHT(8)
	DOUBLES(0, X0, Y0)
	DOUBLES(4, X1, Y1)
	VINSERTF64X4 $1, Y1, Z0, Z0
	TESTQ        DX, DX
	JZ           weighed
	STREAM(DX, 8)
	VMULPD       (DX)(CX*8), Z0, Z0

weighed:
	VMULPD Z11, Z0, Z0
	TOTALS
	ADDQ   $8, CX
	JMP    eight

end:
	MOVQ CX, ret+16(FP)
	VZEROUPPER
	RET

// func prefixPairsAVX512(l *loop, totals *int64) int
TEXT ·prefixPairsAVX512(SB), NOSPLIT, $0-24
	MOVQ l+0(FP), AX
	MOVQ totals+8(FP), DI
	START
	WIDEN
	GROUPS(4)
	VBROADCASTI64X2 (DI), Z13
	MOVQ            $0x0303020201010000, AX
	VMOVQ           AX, X14
	VPMOVZXBQ       X14, Z14                // the edge of each lane

four:
	CMPQ        CX, R10
	JGE         end
	STREAM(SI, 4)
	AHEAD(const_gatherAhead)
	FETCHLANES(0)
	FETCHLANES(1)
	FETCHLANES(2)
	FETCHLANES(3)
	PAIRS(0, X0)
	PAIRS(2, X1)
	VINSERTF128 $1, X1, Y0, Y0
	VCVTPS2PD   Y0, Z0
	VMULPD      Z11, Z0, Z0
	TESTQ       DX, DX
	JZ          weighed
	STREAM(DX, 8)
	VMOVUPD     (DX)(CX*8), Y1
	VPERMPD     Z1, Z14, Z1
	VMULPD      Z1, Z0, Z0

weighed:
	CUT(Z0)
	ADDSHIFTED(2)
	ADDSHIFTED(4)
	VSHUFI64X2 $0xff, Z0, Z0, Z2
	VPADDQ     Z13, Z0, Z0
	VMOVDQU64  Z0, 16(DI)
	VPADDQ     Z2, Z13, Z13
	ADDQ       $64, DI
	ADDQ       $4, CX
	JMP        four

end:
	MOVQ CX, ret+16(FP)
	VZEROUPPER
	RET

// func prefixLanesAVX512(l *loop, totals *int64) int
TEXT ·prefixLanesAVX512(SB), NOSPLIT, $0-24
	MOVQ l+0(FP), AX
	MOVQ totals+8(FP), DI
	START
	GROUPS(1)
	FIRSTLANES
	VMOVDQU (DI), Y13

edge:
	STREAM(SI, 4)
	AHEAD(const_gatherAhead)
	FETCHENDS(4)
	PLACE(0, AX)
	VMOVUPS.Z   (BX)(AX*1), K1, X0
	VCVTPS2PD   X0, Y0
	VMULPD      Y11, Y0, Y0
	TESTQ       DX, DX
	JZ          weighed
	STREAM(DX, 8)
	VMULPD.BCST (DX)(CX*8), Y0, Y0

weighed:
	CUT(Y0)
	VPADDQ  Y0, Y13, Y13
	ADDQ    $32, DI
	VMOVDQU Y13, (DI)
	INCQ    CX
	CMPQ    CX, R10
	JLT     edge

end:
	MOVQ CX, ret+16(FP)
	VZEROUPPER
	RET

// func sumLanesAVX512(l *loop, sum *int64) int
TEXT ·sumLanesAVX512(SB), NOSPLIT, $0-24
	MOVQ l+0(FP), AX
	MOVQ sum+8(FP), DI
	START
	WIDEN
	GROUPS(1)
	FIRSTLANES
	KSHIFTRW    $8, K1, K2      // the high eight
	VMOVDQU64.Z (DI), K1, Z13
	VMOVDQU64.Z 64(DI), K2, Z14

edge:
	AHEAD(const_ahead)
	FETCHENDS(4)
	PLACE(0, AX)
	VMOVUPS.Z     (BX)(AX*1), K1, Z0
	VEXTRACTF32X8 $1, Z0, Y1
	VCVTPS2PD     Y0, Z0
	VCVTPS2PD     Y1, Z1
	VMULPD        Z11, Z0, Z0
	VMULPD        Z11, Z1, Z1
	TESTQ         DX, DX
	JZ            weighed
	VMULPD.BCST   (DX)(CX*8), Z0, Z0
	VMULPD.BCST   (DX)(CX*8), Z1, Z1

weighed:
	CUT(Z0)
	CUT(Z1)
	VPADDQ Z0, Z13, Z13
	VPADDQ Z1, Z14, Z14
	INCQ   CX
	CMPQ   CX, R10
	JLT    edge

end:
	VMOVDQU64 Z13, K1, (DI)
	VMOVDQU64 Z14, K2, 64(DI)
	MOVQ CX, ret+16(FP)
	VZEROUPPER
	RET

// func replaceLanesAVX512(l *loop, from, to *float32) int
TEXT ·replaceLanesAVX512(SB), NOSPLIT, $0-32
	MOVQ l+0(FP), AX
	MOVQ from+8(FP), DI
	MOVQ to+16(FP), R15
	START
	REPLACE(CUT)

end:
	MOVQ CX, ret+24(FP)
	VZEROUPPER
	RET

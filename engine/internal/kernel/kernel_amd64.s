//go:build !purego

#include "textflag.h"

// FETCH prefetches the message of the neighbour at a byte offset from SI.
#define FETCH(offset) MOVL offset(SI), AX; PREFETCHT0 (R8)(AX*4)

// func prefixSumsAVX512(prefix *int64, neighbors *uint32, n int, weights *float64, messages *float32, last uint32, scale float64)
TEXT ·prefixSumsAVX512(SB), NOSPLIT, $0-56
	MOVQ         prefix+0(FP), DI
	MOVQ         neighbors+8(FP), SI
	MOVQ         n+16(FP), CX
	MOVQ         weights+24(FP), DX
	MOVQ         messages+32(FP), BX
	MOVQ         BX, R8
	MOVL         last+40(FP), AX
	VPBROADCASTD AX, Y10
	VBROADCASTSD scale+48(FP), Z11
	VPXORQ       Z12, Z12, Z12     // zero
	VPXORQ       Z13, Z13, Z13     // the running total
	MOVQ         $7, AX
	VPBROADCASTQ AX, Z14

	// A gather's indexes are signed, so they and the base are both moved by 2^31.
	MOVL         $0x80000000, AX
	VPBROADCASTD AX, Y15
	LEAQ         (BX)(AX*4), BX
	KXNORB       K1, K1, K1

eight:
	// A gather keeps few misses in flight, so the messages are fetched 64 edges ahead.
	CMPQ CX, $72
	JLT  ending
	FETCH(256)
	FETCH(260)
	FETCH(264)
	FETCH(268)
	FETCH(272)
	FETCH(276)
	FETCH(280)
	FETCH(284)
	JMP  whole

ending:
	CMPQ  CX, $8
	JGE   whole
	MOVL  $0xff, AX
	BZHIL CX, AX, AX
	KMOVB AX, K1

whole:
	VMOVDQU32.Z (SI), K1, Y0
	PREFETCHNTA 1536(SI)
	VPMINUD     Y10, Y0, Y0
	VPXOR       Y15, Y0, Y0
	KMOVB       K1, K2
	VPXOR       Y1, Y1, Y1
	VGATHERDPS  (BX)(Y0*4), K2, Y1
	VCVTPS2PD   Y1, Z1
	VMULPD      Z11, Z1, Z1
	TESTQ       DX, DX
	JZ          plain
	VMULPD.Z    (DX), Z1, K1, Z1
	ADDQ        $64, DX

plain:
	VCVTTPD2QQ Z1, Z1
	VALIGNQ    $7, Z12, Z1, Z2
	VPADDQ     Z2, Z1, Z1
	VALIGNQ    $6, Z12, Z1, Z2
	VPADDQ     Z2, Z1, Z1
	VALIGNQ    $4, Z12, Z1, Z2
	VPADDQ     Z2, Z1, Z1
	VPERMQ     Z1, Z14, Z2
	VPADDQ     Z13, Z1, Z1
	VMOVDQU64  Z1, K1, (DI)
	VPADDQ     Z2, Z13, Z13
	ADDQ       $32, SI
	ADDQ       $64, DI
	SUBQ       $8, CX
	JGT        eight
	VZEROUPPER
	RET

// func sumLanesAVX512(sum *int64, lanes int, neighbors *uint32, n int, weights *float64, messages *float32, stride, last int, scale float64)
TEXT ·sumLanesAVX512(SB), NOSPLIT, $0-72
	MOVQ         sum+0(FP), DI
	MOVQ         lanes+8(FP), CX
	MOVL         $0xffff, AX
	BZHIL        CX, AX, AX
	KMOVW        AX, K1            // every lane, or of sums the low eight
	KSHIFTRW     $8, K1, K2        // the high eight
	MOVQ         neighbors+16(FP), SI
	MOVQ         n+24(FP), CX
	MOVQ         weights+32(FP), DX
	MOVQ         messages+40(FP), BX
	MOVQ         stride+48(FP), R8
	MOVQ         last+56(FP), R9
	VBROADCASTSD scale+64(FP), Z11
	VMOVDQU64.Z  (DI), K1, Z12
	VMOVDQU64.Z  64(DI), K2, Z13

edge:
	CMPQ       CX, $16
	JLE        fetched
	MOVL       64(SI), AX
	IMULQ      R8, AX
	PREFETCHT0 (BX)(AX*4)
	ADDQ       lanes+8(FP), AX
	PREFETCHT0 -4(BX)(AX*4)

fetched:
	MOVL          (SI), AX
	IMULQ         R8, AX
	CMPQ          AX, R9
	CMOVQGT       R9, AX
	VMOVUPS.Z     (BX)(AX*4), K1, Z0
	VEXTRACTF32X8 $1, Z0, Y1
	VCVTPS2PD     Y0, Z0
	VCVTPS2PD     Y1, Z1
	VMULPD        Z11, Z0, Z0
	VMULPD        Z11, Z1, Z1
	TESTQ         DX, DX
	JZ            unweighted
	VMULPD.BCST   (DX), Z0, Z0
	VMULPD.BCST   (DX), Z1, Z1
	ADDQ          $8, DX

unweighted:
	VCVTTPD2QQ Z0, Z0
	VCVTTPD2QQ Z1, Z1
	VPADDQ     Z0, Z12, Z12
	VPADDQ     Z1, Z13, Z13
	ADDQ       $4, SI
	DECQ       CX
	JNZ        edge
	VMOVDQU64  Z12, K1, (DI)
	VMOVDQU64  Z13, K2, 64(DI)
	VZEROUPPER
	RET

//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define FILL(value, x, y) MOVQ value, DX; VMOVQ DX, x; VPBROADCASTQ x, y

// NEXT ends the body of a loop. AX counts the vertices up to CX.
#define NEXT(step, loop) ADDQ $step, AX; CMPQ AX, CX; JLT loop

// SCATTER is the loop of Scatter, given the step that adds one amount.
#define SCATTER(ADD) \
	MOVQ  sums+0(FP), DI;      \
	MOVQ  marks+8(FP), R8;     \
	MOVQ  vertices+16(FP), SI; \
	MOVQ  amounts+24(FP), R9;  \
	MOVQ  n+32(FP), CX;        \
	MOVQ  limit+40(FP), R10;   \
	XORQ  AX, AX;              \
	TESTQ R8, R8;              \
	JZ    unmarked;            \
marked:                        \
	ADD;                       \
	XORL  BX, BX;              \
	BTSQ  DX, BX;              \
	SHRL  $6, DX;              \
	ORQ   BX, (R8)(DX*8);      \
	NEXT(1, marked);           \
	JMP   end;                 \
unmarked:                      \
	ADD;                       \
	NEXT(1, unmarked)

// AVX2 cannot convert 64-bit integers. Each half is put under an exponent that makes it a float
// exactly. Taking away those exponents is exact too, so the sum of the halves is rounded once.
//
// func floatsAVX2(out *float64, sums *int64, n int, quantum float64)
TEXT ·floatsAVX2(SB), NOSPLIT, $0-32
	MOVQ         out+0(FP), DI
	MOVQ         sums+8(FP), SI
	MOVQ         n+16(FP), CX
	VBROADCASTSD quantum+24(FP), Y7
	FILL($0x4330000000000000, X4, Y4) // 2^52
	FILL($0x4530000080000000, X5, Y5) // 2^84 + 2^63
	FILL($0x4530000080100000, X6, Y6) // 2^84 + 2^63 + 2^52
	XORQ         AX, AX

four:
	VMOVDQU  (SI)(AX*8), Y0
	VPBLENDD $0x55, Y0, Y4, Y1
	VPSRLQ   $32, Y0, Y0
	VPXOR    Y5, Y0, Y0
	VSUBPD   Y6, Y0, Y0
	VADDPD   Y1, Y0, Y0
	VMULPD   Y7, Y0, Y0
	VMOVUPD  Y0, (DI)(AX*8)
	NEXT(4, four)
	VZEROUPPER
	RET

// func degreeFloatsAVX2(out *float64, degrees *graph.CappedDegree, n int, shift uint64) (hub bool)
TEXT ·degreeFloatsAVX2(SB), NOSPLIT, $0-33
	MOVQ  out+0(FP), DI
	MOVQ  degrees+8(FP), SI
	MOVQ  n+16(FP), CX
	VMOVQ shift+24(FP), X4
	FILL($0x0000ffff0000ffff, X5, Y5)
	VPXOR Y6, Y6, Y6
	XORQ  AX, AX

eight:
	VMOVDQU      (SI)(AX*4), Y0
	VPSRLD       X4, Y0, Y0
	VPAND        Y5, Y0, Y0
	VPMAXUD      Y0, Y6, Y6
	VEXTRACTI128 $1, Y0, X1
	VCVTDQ2PD    X0, Y0
	VCVTDQ2PD    X1, Y1
	VMOVUPD      Y0, (DI)(AX*8)
	VMOVUPD      Y1, 32(DI)(AX*8)
	NEXT(8, eight)
	VPCMPEQD     Y5, Y6, Y6
	VPTEST       Y6, Y6
	SETNE        hub+32(FP)
	VZEROUPPER
	RET

// ROUNDING starts a loop that rounds. DX has the bits of the out-degree. Y5 gets those of
// the exponent, and Y6 the largest exponent that a float32 is sure to hold.
#define ROUNDING \
	VMOVQ        DX, X8;               \
	VPBROADCASTD X8, X8;               \
	FILL($0x7ff0000000000000, X5, Y5); \
	FILL($0x47d0000000000000, X6, Y6); \
	VPXOR        X7, X7, X7;           \
	XORQ         AX, AX

// ROUND rounds Y0 by the exponents in Y1. What is too large becomes not a number.
#define ROUND(to) \
	VPCMPGTQ   Y6, Y1, Y2; \
	VPADDQ     Y4, Y1, Y1; \
	VPOR       Y2, Y1, Y1; \
	VADDPD     Y1, Y0, Y0; \
	VSUBPD     Y1, Y0, Y0; \
	VCVTPD2PSY Y0, to

// ROUNDPAIRS rounds two messages, each by the larger of its two exponents.
#define ROUNDPAIRS(at, to) \
	VMOVUPD at(SI), Y0;    \
	VPAND   Y5, Y0, Y1;    \
	VPSHUFD $0x4e, Y1, Y2; \
	VPMAXUD Y2, Y1, Y1;    \
	ROUND(to)

// SILENCE zeroes X0 for those of four vertices that have no out-edges.
#define SILENCE VPAND (BX)(AX*4), X8, X1; VPCMPEQD X7, X1, X1; VPANDN X0, X1, X0

// func roundAVX2(out *float32, messages *float64, degrees *graph.CappedDegree, n int, rounder, outDegree uint64)
TEXT ·roundAVX2(SB), NOSPLIT, $0-48
	MOVQ         out+0(FP), DI
	MOVQ         messages+8(FP), SI
	MOVQ         degrees+16(FP), BX
	MOVQ         n+24(FP), CX
	VPBROADCASTQ rounder+32(FP), Y4
	MOVQ         outDegree+40(FP), DX
	ROUNDING

four:
	VMOVUPD (SI)(AX*8), Y0
	VPAND   Y5, Y0, Y1
	ROUND(X0)
	SILENCE
	VMOVUPS X0, (DI)(AX*4)
	NEXT(4, four)
	VZEROUPPER
	RET

// func roundPairsAVX2(out, norms *float32, messages *float64, degrees *graph.CappedDegree, n int, rounder, outDegree uint64)
TEXT ·roundPairsAVX2(SB), NOSPLIT, $0-56
	MOVQ         out+0(FP), DI
	MOVQ         norms+8(FP), R8
	MOVQ         messages+16(FP), SI
	MOVQ         degrees+24(FP), BX
	MOVQ         n+32(FP), CX
	VPBROADCASTQ rounder+40(FP), Y4
	MOVQ         outDegree+48(FP), DX
	ROUNDING
	FILL($0x7fffffff7fffffff, X9, Y9)

four:
	ROUNDPAIRS(0, X10)
	ROUNDPAIRS(32, X11)
	VSHUFPS $0x88, X11, X10, X0
	VSHUFPS $0xdd, X11, X10, X1
	VPAND   X9, X0, X0
	VPAND   X9, X1, X1
	VPMAXUD X1, X0, X0
	SILENCE
	VMOVUPS X0, (R8)(AX*4)
	VMOVUPS X10, (DI)(AX*8)
	VMOVUPS X11, 16(DI)(AX*8)
	ADDQ    $64, SI
	NEXT(4, four)
	VZEROUPPER
	RET

// func roundLanesAVX512(out, norms *float32, messages *float64, degrees *graph.CappedDegree, n, lanes int, rounder uint64)
TEXT ·roundLanesAVX512(SB), NOSPLIT, $0-56
	MOVQ         out+0(FP), DI
	MOVQ         norms+8(FP), R8
	MOVQ         messages+16(FP), SI
	MOVQ         degrees+24(FP), BX
	MOVQ         n+32(FP), CX
	MOVQ         lanes+40(FP), R9
	VPBROADCASTQ rounder+48(FP), Y4
	MOVL         $0xffff, AX
	BZHIL        R9, AX, AX
	KMOVW        AX, K1
	KSHIFTRW     $8, K1, K2
	MOVQ         $0x7fffffffffffffff, AX
	VPBROADCASTQ AX, Z9
	ROUNDING

vertex:
	CMPW          (BX)(AX*4), $0 // the out-degree
	MOVL          $0, (R8)(AX*4)
	JEQ           silent
	VMOVUPD.Z     (SI), K1, Z10
	VMOVUPD.Z     64(SI), K2, Z11
	VPANDQ        Z9, Z10, Z0
	VPANDQ        Z9, Z11, Z1
	VPMAXUQ       Z1, Z0, Z0
	VEXTRACTI64X4 $1, Z0, Y1
	VPMAXUQ       Y1, Y0, Y0
	VPERMQ        $0x4e, Y0, Y1
	VPMAXUQ       Y1, Y0, Y0
	VPSHUFD       $0x4e, Y0, Y1
	VPMAXUQ       Y1, Y0, Y0
	VPAND         Y5, Y0, Y1
	ROUND(X0)
	VMOVSS        X0, (R8)(AX*4)
	VBROADCASTSD  X1, Z1
	VADDPD        Z1, Z10, Z10
	VADDPD        Z1, Z11, Z11
	VSUBPD        Z1, Z10, Z10
	VSUBPD        Z1, Z11, Z11
	VCVTPD2PS     Z10, Y10
	VCVTPD2PS     Z11, Y11
	VMOVUPS       Y10, K1, (DI)
	VMOVUPS       Y11, K2, 32(DI)

silent:
	LEAQ (SI)(R9*8), SI
	LEAQ (DI)(R9*4), DI
	NEXT(1, vertex)
	VZEROUPPER
	RET

// firstOf has, from its element 16-n on, the mask of the first n of sixteen vertices.
DATA firstOf<>+0(SB)/8, $-1
DATA firstOf<>+8(SB)/8, $-1
DATA firstOf<>+16(SB)/8, $-1
DATA firstOf<>+24(SB)/8, $-1
DATA firstOf<>+32(SB)/8, $-1
DATA firstOf<>+40(SB)/8, $-1
DATA firstOf<>+48(SB)/8, $-1
DATA firstOf<>+56(SB)/8, $-1
GLOBL firstOf<>(SB), RODATA|NOPTR, $128

// Every run stores sixteen entries at least, so a short one has no branch on its length.
//
// func flattenAVX2(vertices *uint32, amounts *int64, runs []Run, room int) (taken, n int)
TEXT ·flattenAVX2(SB), NOSPLIT, $0-64
	MOVQ vertices+0(FP), DI
	MOVQ amounts+8(FP), R8
	MOVQ runs_base+16(FP), R9
	MOVQ runs_len+24(FP), R10
	MOVQ room+40(FP), R11
	LEAQ firstOf<>+64(SB), R12
	XORQ R13, R13 // the runs taken
	XORQ AX, AX   // their vertices

run:
	CMPQ         R13, R10
	JGE          end
	MOVQ         Run_Vertices(R9), SI
	MOVQ         (Run_Vertices+8)(R9), CX
	LEAQ         (AX)(CX*1), BX
	CMPQ         BX, R11
	JGT          end
	VPBROADCASTQ Run_Amount(R9), Y0

sixteen:
	VMOVDQU Y0, (R8)(AX*8)
	VMOVDQU Y0, 32(R8)(AX*8)
	VMOVDQU Y0, 64(R8)(AX*8)
	VMOVDQU Y0, 96(R8)(AX*8)
	CMPQ    CX, $16
	JLE     last
	VMOVDQU (SI), Y1
	VMOVDQU 32(SI), Y2
	VMOVDQU Y1, (DI)(AX*4)
	VMOVDQU Y2, 32(DI)(AX*4)
	ADDQ    $64, SI
	ADDQ    $16, AX
	SUBQ    $16, CX
	JMP     sixteen

last:
	NEGQ       CX
	VMOVDQU    (R12)(CX*4), Y1
	VMOVDQU    32(R12)(CX*4), Y2
	VPMASKMOVD (SI), Y1, Y1
	VPMASKMOVD 32(SI), Y2, Y2
	VMOVDQU    Y1, (DI)(AX*4)
	VMOVDQU    Y2, 32(DI)(AX*4)
	MOVQ       BX, AX
	ADDQ       $Run__size, R9
	INCQ       R13
	JMP        run

end:
	MOVQ R13, taken+48(FP)
	MOVQ AX, n+56(FP)
	VZEROUPPER
	RET

// ADDONE adds the amount of the vertex that it leaves in DX.
#define ADDONE \
	MOVL       (SI)(AX*4), DX;                       \
	CMPQ       DX, R10;                              \
	JCC        end;                                  \
	MOVL       (4*const_ScatterAhead)(SI)(AX*4), BX; \
	PREFETCHT0 (DI)(BX*8);                           \
	MOVQ       (R9)(AX*8), BX;                       \
	ADDQ       BX, (DI)(DX*8)

// ADDPAIR is ADDONE for two lanes. It moves R9 on.
#define ADDPAIR \
	MOVL       (SI)(AX*4), DX;                       \
	CMPQ       DX, R10;                              \
	JCC        end;                                  \
	MOVL       (4*const_ScatterAhead)(SI)(AX*4), BX; \
	ADDQ       BX, BX;                               \
	PREFETCHT0 (DI)(BX*8);                           \
	LEAQ       (DX)(DX*1), BX;                       \
	VMOVDQU    (R9), X0;                             \
	VPADDQ     (DI)(BX*8), X0, X0;                   \
	VMOVDQU    X0, (DI)(BX*8);                       \
	ADDQ       $16, R9

// func scatterAMD64(sums *int64, marks *uint64, vertices *uint32, amounts *int64, n, limit int) int
TEXT ·scatterAMD64(SB), NOSPLIT, $0-56
	SCATTER(ADDONE)

end:
	MOVQ AX, ret+48(FP)
	RET

// func scatterPairsAVX2(sums *[2]int64, marks *uint64, vertices *uint32, amounts *[2]int64, n, limit int) int
TEXT ·scatterPairsAVX2(SB), NOSPLIT, $0-56
	SCATTER(ADDPAIR)

end:
	MOVQ AX, ret+48(FP)
	RET

// func pairDifferencesAVX512(out *[2]int64, weights *float64, n int, change *[4]float32, scale float64)
TEXT ·pairDifferencesAVX512(SB), NOSPLIT, $0-40
	MOVQ         out+0(FP), DI
	MOVQ         weights+8(FP), SI
	MOVQ         n+16(FP), CX
	MOVQ         change+24(FP), DX
	VCVTPS2PD    (DX), Y2
	VBROADCASTSD scale+32(FP), Y0
	VMULPD       Y0, Y2, Y2
	XORQ         AX, AX

edge:
	VMULPD.BCST  (SI)(AX*8), Y2, Y0
	VCVTTPD2QQ   Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VPSUBQ       X0, X1, X0
	VMOVDQU      X0, (DI)
	ADDQ         $16, DI
	NEXT(1, edge)
	VZEROUPPER
	RET

// LATER loads into DX the vertex so many ahead, or the last, which R15 numbers.
#define LATER(ahead) \
	LEAQ    ahead(AX), DX; \
	CMPQ    DX, R15;       \
	CMOVQGT R15, DX;       \
	MOVL    (SI)(DX*4), DX

// func settleAMD64(s *Settling, vertices *uint32, n, last, limit int) int
TEXT ·settleAMD64(SB), NOSPLIT, $0-48
	MOVQ s+0(FP), DI
	MOVQ vertices+8(FP), SI
	MOVQ last+24(FP), R15
	MOVQ Settling_Differences(DI), R8
	MOVQ Settling_Slots(DI), R9
	MOVQ Settling_Degrees(DI), R10
	MOVQ Settling_Column(DI), R11
	MOVQ Settling_Width(DI), R12
	MOVQ (Settling_Listed+8)(DI), R13
	XORQ AX, AX

vertex:
	LATER(const_settleAhead)
	PREFETCHT0 (R9)(DX*4)
	PREFETCHT0 (R8)(DX*8)
	PREFETCHT0 (R10)(DX*4)
	LATER(const_rowsAhead)
	CMPQ       DX, limit+32(FP)
	JCC        end
	MOVL       (R9)(DX*4), DX
	SUBQ       $1, DX
	ADCQ       $0, DX // the first row, for a vertex without one
	IMULQ      R12, DX
	PREFETCHT0 (R11)(DX*8)

	// DX is the vertex, BX its difference, and CX its sum.
	MOVL  (SI)(AX*4), DX
	CMPQ  DX, limit+32(FP)
	JCC   end
	MOVQ  (R8)(DX*8), BX
	MOVL  (R9)(DX*4), R14
	XORL  CX, CX
	SUBQ  $1, R14
	JCS   untracked
	IMULQ R12, R14
	CMPQ  R14, (Settling_Column+8)(DI)
	JCC   end
	MOVQ  (R11)(R14*8), CX
	ADDQ  BX, (R11)(R14*8)

list:
	MOVQ Settling_OldSums(DI), R14
	MOVQ CX, (R14)(R13*8)
	ADDQ BX, CX
	MOVQ Settling_NewSums(DI), R14
	MOVQ CX, (R14)(R13*8)
	MOVQ Settling_Listed(DI), R14
	MOVL DX, (R14)(R13*4)
	MOVQ Settling_Keep(DI), CX
	ANDQ BX, CX
	MOVQ CX, (R8)(DX*8)

	// The out-degree is the first half of a CappedDegree.
	MOVWLZX (R10)(DX*4), CX
	ADDL    $0xffff, CX
	SHRL    $16, CX
	ORQ     Settling_Heard(DI), CX
	TESTQ   BX, BX
	CMOVQEQ BX, CX
	ORQ     Settling_Always(DI), CX
	ADDQ    CX, R13
	INCQ    AX
	CMPQ    AX, n+16(FP)
	JLT     vertex

end:
	MOVQ R13, (Settling_Listed+8)(DI)
	MOVQ AX, ret+40(FP)
	RET

untracked:
	INCQ Settling_Untracked(DI)
	JMP  list

// func settlePairsAVX2(s *Settling, vertices *uint32, n, last, limit int) int
TEXT ·settlePairsAVX2(SB), NOSPLIT, $0-48
	MOVQ         s+0(FP), DI
	MOVQ         vertices+8(FP), SI
	MOVQ         last+24(FP), R15
	MOVQ         Settling_Differences(DI), R8
	MOVQ         Settling_Slots(DI), R9
	MOVQ         Settling_Degrees(DI), R10
	MOVQ         Settling_Column(DI), R11
	MOVQ         Settling_Width(DI), R12
	MOVQ         (Settling_Listed+8)(DI), R13
	VPBROADCASTQ Settling_Keep(DI), X3
	XORQ         AX, AX

vertex:
	LATER(const_settleAhead)
	PREFETCHT0 (R9)(DX*4)
	PREFETCHT0 (R10)(DX*4)
	ADDQ       DX, DX
	PREFETCHT0 (R8)(DX*8)
	LATER(const_rowsAhead)
	CMPQ       DX, limit+32(FP)
	JCC        end
	MOVL       (R9)(DX*4), DX
	SUBQ       $1, DX
	ADCQ       $0, DX
	IMULQ      R12, DX
	PREFETCHT0 (R11)(DX*8)

	// DX is the vertex, X0 its differences, and X1 and X2 its old and new sums.
	MOVL    (SI)(AX*4), DX
	CMPQ    DX, limit+32(FP)
	JCC     end
	LEAQ    (DX)(DX*1), BX
	VMOVDQU (R8)(BX*8), X0
	MOVL    (R9)(DX*4), R14
	SUBQ    $1, R14
	JCS     untracked
	IMULQ   R12, R14
	LEAQ    1(R14), CX
	CMPQ    CX, (Settling_Column+8)(DI)
	JCC     end
	VMOVDQU (R11)(R14*8), X1
	VPADDQ  X0, X1, X2
	VMOVDQU X2, (R11)(R14*8)

list:
	LEAQ    (R13)(R13*1), CX
	MOVQ    Settling_OldSums(DI), R14
	VMOVDQU X1, (R14)(CX*8)
	MOVQ    Settling_NewSums(DI), R14
	VMOVDQU X2, (R14)(CX*8)
	MOVQ    Settling_Listed(DI), R14
	MOVL    DX, (R14)(R13*4)
	VPAND   X3, X0, X1
	VMOVDQU X1, (R8)(BX*8)
	MOVWLZX (R10)(DX*4), CX
	ADDL    $0xffff, CX
	SHRL    $16, CX
	ORQ     Settling_Heard(DI), CX
	XORL    BX, BX
	VPTEST  X0, X0
	CMOVQEQ BX, CX
	ORQ     Settling_Always(DI), CX
	ADDQ    CX, R13
	INCQ    AX
	CMPQ    AX, n+16(FP)
	JLT     vertex

end:
	MOVQ R13, (Settling_Listed+8)(DI)
	MOVQ AX, ret+40(FP)
	RET

untracked:
	INCQ    Settling_Untracked(DI)
	VPXOR   X1, X1, X1
	VMOVDQU X0, X2
	JMP     list

// FOLD combines the eight lanes of y, whose low half is x, into AX.
#define FOLD(OP, y, x) \
	VEXTRACTI128 $1, y, X0;    \
	OP           X0, x, x;     \
	VPSHUFD      $0x4e, x, X0; \
	OP           X0, x, x;     \
	VPSHUFD      $0xb1, x, X0; \
	OP           X0, x, x;     \
	VMOVD        x, AX

// func totalAVX2(values *float32, n int) (total float64, belowLeast, largest uint32)
TEXT ·totalAVX2(SB), NOSPLIT, $0-32
	MOVQ     values+0(FP), SI
	MOVQ     n+8(FP), CX
	FILL($0x7fffffff7fffffff, X8, Y8)
	VPCMPEQD Y9, Y9, Y9
	VMOVDQU  Y9, Y4
	VPXOR    Y5, Y5, Y5
	VPXOR    Y6, Y6, Y6
	VPXOR    Y7, Y7, Y7
	XORQ     AX, AX

eight:
	VPAND        (SI)(AX*4), Y8, Y0
	VPADDD       Y9, Y0, Y1
	VPMINUD      Y1, Y4, Y4
	VPMAXUD      Y0, Y5, Y5
	VEXTRACTI128 $1, Y0, X1
	VCVTPS2PD    X0, Y0
	VCVTPS2PD    X1, Y1
	VADDPD       Y0, Y6, Y6
	VADDPD       Y1, Y7, Y7
	NEXT(8, eight)
	VADDPD       Y6, Y7, Y6
	VEXTRACTF128 $1, Y6, X7
	VADDPD       X6, X7, X6
	VHADDPD      X6, X6, X6
	VMOVSD       X6, total+16(FP)
	FOLD(VPMINUD, Y4, X4)
	MOVL         AX, belowLeast+24(FP)
	FOLD(VPMAXUD, Y5, X5)
	MOVL         AX, largest+28(FP)
	VZEROUPPER
	RET

// The sum of a vertex without a row goes to the stack, which spares a branch.
//
// func storeAMD64(column *int64, width int, slots *uint32, sums *int64, n, rows int) int
TEXT ·storeAMD64(SB), NOSPLIT, $8-56
	MOVQ column+0(FP), DI
	MOVQ width+8(FP), R8
	MOVQ slots+16(FP), SI
	MOVQ sums+24(FP), R9
	MOVQ n+32(FP), CX
	MOVQ rows+40(FP), R10
	SHLQ $3, R8
	SUBQ R8, DI
	MOVQ R8, R12
	SHLQ $5, R12 // rows are mostly in the order of their vertices, so a later one is this much further on
	XORQ AX, AX

vertex:
	MOVL       (SI)(AX*4), DX
	CMPQ       DX, R10
	JHI        end
	MOVQ       (R9)(AX*8), BX
	IMULQ      R8, DX
	TESTQ      DX, DX
	LEAQ       (DI)(DX*1), DX
	PREFETCHT0 (DX)(R12*2)
	CMOVQEQ    SP, DX
	MOVQ       BX, (DX)
	NEXT(1, vertex)

end:
	MOVQ AX, ret+48(FP)
	RET

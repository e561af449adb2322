//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Eight numbers at a time, by shuffles from tables. BX is the control bytes, SI
// the data and DI the numbers. AX counts numbers, up to R8, and DX bytes, up to R9.

// START reads the stream at AX.
#define START \
	MOVQ     stream_control(AX), BX;  \
	MOVQ     stream_data(AX), SI;     \
	MOVQ     (stream_data+8)(AX), R9; \
	LEAQ     ·spreads(SB), R10;       \
	LEAQ     ·lengths(SB), R11;       \
	SUBQ     $8, R8;                  \
	SUBQ     $32, R9;                 \
	XORQ     AX, AX;                  \
	XORQ     DX, DX;                  \
	VPCMPEQD Y4, Y4, Y4;              \
	VPSRLD   $29, Y4, Y4

// SPREAD puts eight numbers in Y0 and their length in R12, or ends the loop.
#define SPREAD \
	CMPQ        AX, R8;                   \
	JGT         end;                      \
	CMPQ        DX, R9;                   \
	JGT         end;                      \
	MOVBQZX     (BX), CX;                 \
	MOVBQZX     1(BX), R13;               \
	MOVBQZX     (R11)(CX*1), R12;         \
	LEAQ        (SI)(DX*1), R14;          \
	VMOVDQU     (R14), X0;                \
	VINSERTI128 $1, (R14)(R12*1), Y0, Y0; \
	MOVBQZX     (R11)(R13*1), R14;        \
	ADDQ        R14, R12;                 \
	SHLQ        $4, CX;                   \
	SHLQ        $4, R13;                  \
	VMOVDQU     (R10)(CX*1), X1;          \
	VINSERTI128 $1, (R10)(R13*1), Y1, Y1; \
	VPSHUFB     Y1, Y0, Y0

#define NEXT \
	ADDQ R12, DX; \
	ADDQ $2, BX;  \
	ADDQ $8, AX;  \
	JMP  eight

// TOTALS makes Y0 its running totals, going on from Y3. Y4 is 7 in every lane.
#define TOTALS \
	VPSLLDQ    $4, Y0, Y1;        \
	VPADDD     Y1, Y0, Y0;        \
	VPSLLDQ    $8, Y0, Y1;        \
	VPADDD     Y1, Y0, Y0;        \
	VPSHUFD    $0xff, Y0, Y1;     \
	VPERM2I128 $0x08, Y1, Y1, Y1; \
	VPADDD     Y1, Y0, Y0;        \
	VPERMD     Y0, Y4, Y1;        \
	VPADDD     Y3, Y0, Y0;        \
	VPADDD     Y1, Y3, Y3

// func numbersAVX2(s *stream, out []uint32) (done, used int)
TEXT ·numbersAVX2(SB), NOSPLIT, $0-48
	MOVQ s+0(FP), AX
	MOVQ out_base+8(FP), DI
	MOVQ out_len+16(FP), R8
	START

eight:
	SPREAD
	VMOVDQU Y0, (DI)(AX*4)
	NEXT

end:
	MOVQ AX, done+32(FP)
	MOVQ DX, used+40(FP)
	VZEROUPPER
	RET

// func deltasAVX2(s *stream, out []uint32, base uint32) (done, used int)
TEXT ·deltasAVX2(SB), NOSPLIT, $0-56
	MOVL         base+32(FP), AX
	VMOVD        AX, X3
	VPBROADCASTD X3, Y3
	MOVQ         s+0(FP), AX
	MOVQ         out_base+8(FP), DI
	MOVQ         out_len+16(FP), R8
	START

eight:
	SPREAD
	VPSLLD  $31, Y0, Y1
	VPSRAD  $31, Y1, Y1
	VPSRLD  $1, Y0, Y0
	VPXOR   Y1, Y0, Y0
	TOTALS
	VMOVDQU Y0, (DI)(AX*4)
	NEXT

end:
	MOVQ AX, done+40(FP)
	MOVQ DX, used+48(FP)
	VZEROUPPER
	RET

// func totalsAVX2(s *stream, out []uint16) (done, used int)
TEXT ·totalsAVX2(SB), NOSPLIT, $0-48
	MOVQ     s+0(FP), AX
	MOVQ     out_base+8(FP), DI
	MOVQ     out_len+16(FP), R8
	START
	VPXOR    Y3, Y3, Y3
	VPCMPEQD Y5, Y5, Y5
	VPSLLD   $16, Y5, Y5

eight:
	SPREAD
	VMOVDQA      Y0, Y2
	TOTALS
	VPOR         Y0, Y2, Y2
	VPTEST       Y5, Y2
	JNZ          end
	VEXTRACTI128 $1, Y0, X1
	VPACKUSDW    X1, X0, X0
	VMOVDQU      X0, (DI)(AX*2)
	NEXT

end:
	MOVQ AX, done+32(FP)
	MOVQ DX, used+40(FP)
	VZEROUPPER
	RET

// func floatsAVX2(s *stream, out []float64) (done, used int)
TEXT ·floatsAVX2(SB), NOSPLIT, $0-48
	// The conversion is signed, so numbers go down by 2^31 before it and up after.
	MOVQ         $0x41e0000000000000, AX
	VMOVQ        AX, X3
	VPBROADCASTQ X3, Y3
	VPCMPEQD     Y5, Y5, Y5
	VPSLLD       $31, Y5, Y5
	MOVQ         s+0(FP), AX
	MOVQ         out_base+8(FP), DI
	MOVQ         out_len+16(FP), R8
	START

eight:
	SPREAD
	VPXOR        Y5, Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VCVTDQ2PD    X0, Y0
	VCVTDQ2PD    X1, Y1
	VADDPD       Y3, Y0, Y0
	VADDPD       Y3, Y1, Y1
	VMOVUPD      Y0, (DI)(AX*8)
	VMOVUPD      Y1, 32(DI)(AX*8)
	NEXT

end:
	MOVQ AX, done+32(FP)
	MOVQ DX, used+40(FP)
	VZEROUPPER
	RET

// SHORTER takes one from the codes in Y2 of the numbers in Y0 that fit so many bits.
#define SHORTER(bits) \
	VPSRLD   $bits, Y0, Y1; \
	VPCMPEQD Y7, Y1, Y1;    \
	VPADDD   Y1, Y2, Y2

// PACK writes four numbers, whose control byte is in codes.
#define PACK(numbers, codes, place) \
	VMOVD   codes, CX;                     \
	MOVB    CX, place(BX);                 \
	MOVBQZX (R11)(CX*1), R12;              \
	SHLQ    $4, CX;                        \
	VPSHUFB (R10)(CX*1), numbers, numbers; \
	VMOVDQU numbers, (SI)(DX*1);           \
	ADDQ    R12, DX

// func packAVX2(control, data []byte, numbers []uint32, deltas bool, base uint32) (done, used int)
TEXT ·packAVX2(SB), NOSPLIT, $0-96
	MOVQ      control_base+0(FP), BX
	MOVQ      data_base+24(FP), SI
	MOVQ      numbers_base+48(FP), DI
	MOVQ      numbers_len+56(FP), R8
	MOVBLZX   deltas+72(FP), R9
	MOVL      base+76(FP), AX
	VMOVD     AX, X3                  // its first lane is the number before
	MOVQ      $0x0605040302010007, AX
	VMOVQ     AX, X4
	VPMOVZXBD X4, Y4                  // a rotation by one lane
	MOVQ      $0x0604020006040200, AX
	VMOVQ     AX, X5
	VPMOVZXBD X5, Y5                  // the place of each code in its byte
	VPCMPEQD  Y6, Y6, Y6
	VPSRLD    $30, Y6, Y6             // 3 in every lane
	VPXOR     Y7, Y7, Y7
	LEAQ      ·packs(SB), R10
	LEAQ      ·lengths(SB), R11
	SUBQ      $8, R8
	XORQ      AX, AX
	XORQ      DX, DX

eight:
	CMPQ     AX, R8
	JGT      end
	VMOVDQU  (DI)(AX*4), Y0
	TESTL    R9, R9
	JZ       measure
	VPERMD   Y0, Y4, Y1
	VPBLENDD $1, Y3, Y1, Y2
	VMOVDQA  Y1, Y3
	VPSUBD   Y2, Y0, Y0
	VPSRAD   $31, Y0, Y1
	VPADDD   Y0, Y0, Y0
	VPXOR    Y1, Y0, Y0

measure:
	VMOVDQA      Y6, Y2
	SHORTER(8)
	SHORTER(16)
	SHORTER(24)
	VPSLLVD      Y5, Y2, Y2
	VPSHUFD      $0x4e, Y2, Y1
	VPOR         Y1, Y2, Y2
	VPSHUFD      $0xb1, Y2, Y1
	VPOR         Y1, Y2, Y2
	VEXTRACTI128 $1, Y0, X8
	VEXTRACTI128 $1, Y2, X9
	PACK(X0, X2, 0)
	PACK(X8, X9, 1)
	ADDQ         $2, BX
	ADDQ         $8, AX
	JMP          eight

end:
	MOVQ AX, done+80(FP)
	MOVQ DX, used+88(FP)
	VZEROUPPER
	RET

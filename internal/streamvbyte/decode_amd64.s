//go:build !purego

#include "textflag.h"

// func decodeGroupsAVX2(numbers []uint32, control, data []byte) (done, used int)
TEXT ·decodeGroupsAVX2(SB), NOSPLIT, $0-88
	MOVQ numbers_base+0(FP), DI
	MOVQ numbers_len+8(FP), R8
	MOVQ control_base+24(FP), BX
	MOVQ data_base+48(FP), SI
	MOVQ data_len+56(FP), R9
	LEAQ ·shuffles(SB), R10
	LEAQ ·lengths(SB), R11
	SUBQ $4, R8                  // the last number at which a group may start
	SUBQ $16, R9                 // the last byte at which a load may start
	XORQ AX, AX
	XORQ DX, DX

group:
	CMPQ    AX, R8
	JGT     done
	CMPQ    DX, R9
	JGT     done
	MOVBQZX (BX), CX
	INCQ    BX
	VMOVDQU (SI)(DX*1), X0
	MOVBQZX (R11)(CX*1), R12
	SHLQ    $4, CX
	VPSHUFB (R10)(CX*1), X0, X0
	VMOVDQU X0, (DI)(AX*4)
	ADDQ    R12, DX
	ADDQ    $4, AX
	JMP     group

done:
	MOVQ AX, done+72(FP)
	MOVQ DX, used+80(FP)
	RET

// func undoDeltasAVX2(numbers []uint32, base uint32)
TEXT ·undoDeltasAVX2(SB), NOSPLIT, $0-28
	MOVQ         numbers_base+0(FP), DI
	MOVQ         numbers_len+8(FP), CX
	MOVL         base+24(FP), AX
	VMOVD        AX, X3
	VPBROADCASTD X3, Y3                // the running total
	VPCMPEQD     Y4, Y4, Y4
	VPSRLD       $29, Y4, Y4           // 7 in every lane

eight:
	// Undo the zigzag.
	VMOVDQU (DI), Y0
	VPSLLD  $31, Y0, Y1
	VPSRAD  $31, Y1, Y1
	VPSRLD  $1, Y0, Y0
	VPXOR   Y1, Y0, Y0

	// Prefix sums in each half, then the low half's total into the high half.
	VPSLLDQ    $4, Y0, Y1
	VPADDD     Y1, Y0, Y0
	VPSLLDQ    $8, Y0, Y1
	VPADDD     Y1, Y0, Y0
	VPSHUFD    $0xff, Y0, Y1
	VPERM2I128 $0x08, Y1, Y1, Y1
	VPADDD     Y1, Y0, Y0

	VPERMD  Y0, Y4, Y2
	VPADDD  Y3, Y0, Y0
	VMOVDQU Y0, (DI)
	VPADDD  Y2, Y3, Y3
	ADDQ    $32, DI
	SUBQ    $8, CX
	JGT     eight
	VZEROUPPER
	RET

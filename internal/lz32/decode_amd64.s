//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Every token stores sixteen numbers: those after an address, plus an addend. For a copy the
// addend is 0. For literals and runs it is the last output less the number at that address.
//
// SI is the next token, BX the next distance, R8 the last total that was used, DI the next
// output, R9 the end of the last copy, and AX the last output. R10 is the token's step.

// func runAVX2(d *decoder) bool
TEXT ·runAVX2(SB), NOSPLIT, $40-9
	MOVQ d+0(FP), DX
	MOVQ decoder_tokens(DX), SI
	MOVQ (decoder_tokens+8)(DX), CX
	ADDQ SI, CX
	MOVQ CX, tokensEnd-8(SP)
	MOVQ decoder_distances(DX), BX
	MOVQ (decoder_distances+8)(DX), CX
	ADDQ BX, CX
	MOVQ CX, distancesEnd-16(SP)
	MOVQ decoder_totals(DX), R8
	MOVQ (decoder_totals+8)(DX), CX
	LEAQ -4(R8)(CX*4), CX
	MOVQ CX, lastTotal-24(SP)
	MOVQ decoder_out(DX), DI
	MOVQ DI, outStart-32(SP)
	MOVQ (decoder_out+8)(DX), CX
	LEAQ (DI)(CX*4), CX
	MOVQ CX, outEnd-40(SP)
	MOVQ DI, R9
	MOVL decoder_base(DX), AX
	LEAQ ·steps(SB), R13
	LEAQ ·counting(SB), R14
	CMPQ SI, tokensEnd-8(SP)
	JEQ  end

token:
	MOVBQZX (SI), R10
	SHLQ    $6, R10
	ADDQ    R13, R10

	// The leading literal is stored in any case, and overwritten if there is none.
	MOVL 4(R8), CX
	SUBL (R8), CX
	ANDL step_leadMask(R10), CX
	ADDL CX, AX
	MOVL AX, (DI)
	MOVQ step_lead(R10), CX
	LEAQ (DI)(CX*4), DI
	LEAQ (R8)(CX*4), R8

	// R9 becomes the start of the copy, or stays as it is.
	MOVQ    step_skip(R10), CX
	LEAQ    (R9)(CX*4), R9
	MOVWQZX (BX), CX
	ANDQ    step_distanceMask(R10), CX
	NOTQ    CX
	LEAQ    (DI)(CX*4), CX
	MOVQ    step_distanceBytes(R10), DX
	ADDQ    DX, BX
	TESTQ   DX, DX
	CMOVQNE CX, R9

	// R11 becomes the address, and AX the addend.
	MOVQ    R14, R11
	MOVQ    step_literals(R10), CX
	TESTQ   CX, CX
	CMOVQNE R8, R11
	LEAQ    (R8)(CX*4), R8
	SUBL    (R11), AX
	LEAQ    -4(R9), CX
	XORL    R12, R12
	MOVQ    step_copyMask(R10), DX
	TESTQ   DX, DX
	CMOVQNE CX, R11
	CMOVLNE R12, AX

	MOVQ step_length(R10), R12
	ANDQ R12, DX
	CMPQ R9, outStart-32(SP)
	JCS  damaged
	LEAQ (R9)(DX*4), R9
	CMPQ R9, DI
	JHI  damaged
	LEAQ (DI)(R12*4), CX
	CMPQ CX, outEnd-40(SP)
	JHI  damaged
	CMPQ R8, lastTotal-24(SP)
	JHI  damaged
	CMPQ BX, distancesEnd-16(SP)
	JHI  damaged

	// The last output is found from the source, since loading it from the store would chain the tokens.
	VMOVD        AX, X0
	VPBROADCASTD X0, Y0
	ADDL         (R11)(R12*4), AX
	VPADDD       4(R11), Y0, Y1
	VPADDD       36(R11), Y0, Y2
	VMOVDQU      Y1, (DI)
	VMOVDQU      Y2, 32(DI)
	MOVQ         CX, DI
	INCQ         SI
	CMPQ         SI, tokensEnd-8(SP)
	JNE          token

end:
	CMPQ DI, outEnd-40(SP)
	JNE  damaged
	CMPQ R8, lastTotal-24(SP)
	JNE  damaged
	CMPQ BX, distancesEnd-16(SP)
	JNE  damaged
	MOVB $1, ret+8(FP)
	VZEROUPPER
	RET

damaged:
	MOVB $0, ret+8(FP)
	VZEROUPPER
	RET

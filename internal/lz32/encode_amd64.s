//go:build !purego

#include "textflag.h"

// func matchAVX2(source, numbers *uint32, addend uint32) int
TEXT ·matchAVX2(SB), NOSPLIT, $0-32
	MOVQ         source+0(FP), SI
	MOVQ         numbers+8(FP), DI
	MOVL         addend+16(FP), AX
	VMOVD        AX, X2
	VPBROADCASTD X2, Y2
	VPADDD       (SI), Y2, Y0
	VPADDD       32(SI), Y2, Y1
	VPCMPEQD     (DI), Y0, Y0
	VPCMPEQD     32(DI), Y1, Y1
	VMOVMSKPS    Y0, AX
	VMOVMSKPS    Y1, BX
	SHLL         $8, BX
	ORL          BX, AX
	NOTL         AX
	BSFL         AX, AX
	MOVQ         AX, ret+24(FP)
	VZEROUPPER
	RET

//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Sixteen numbers at a time, by a mask of the bytes that they keep. BX is the
// control bytes, SI the data and DI the numbers. AX counts numbers, up to R8,
// and DX bytes, up to R9.

// For each byte of sixteen numbers, the bit at which its number's code starts.
DATA codeBits<>+0(SB)/8, $0x0202020200000000
DATA codeBits<>+8(SB)/8, $0x0606060604040404
DATA codeBits<>+16(SB)/8, $0x0a0a0a0a08080808
DATA codeBits<>+24(SB)/8, $0x0e0e0e0e0c0c0c0c
DATA codeBits<>+32(SB)/8, $0x1212121210101010
DATA codeBits<>+40(SB)/8, $0x1616161614141414
DATA codeBits<>+48(SB)/8, $0x1a1a1a1a18181818
DATA codeBits<>+56(SB)/8, $0x1e1e1e1e1c1c1c1c
GLOBL codeBits<>(SB), RODATA|NOPTR, $64

#define BROADCAST(value, to) MOVL $value, CX; VPBROADCASTD CX, to

// START reads the stream at AX. K2 is the lanes that hold numbers, and R10 their bytes.
#define START \
	MOVQ      stream_control(AX), BX;  \
	MOVQ      stream_data(AX), SI;     \
	MOVQ      (stream_data+8)(AX), R9; \
	XORQ      AX, AX;                  \
	XORQ      DX, DX;                  \
	KXNORW    K2, K2, K2;              \
	MOVQ      $-1, R10;                \
	VPXORD    Z7, Z7, Z7;              \
	VMOVDQU64 codeBits<>(SB), Z8;      \
	BROADCAST(15, Z4);                 \
	BROADCAST(0x03030303, Z9);         \
	BROADCAST(0x03020100, Z10)

// SPREAD puts up to sixteen numbers in Z0, their count in R13 and the end of
// their bytes in R12, or ends the loop. It reads no byte that is not theirs.
// Z0 is cleared because AMD's expansion waits for the old value of its destination.
#define SPREAD \
	MOVQ           R8, R13;            \
	SUBQ           AX, R13;            \
	CMPQ           R13, $16;           \
	JLT            few;                \
	MOVL           $16, R13;           \
	VPBROADCASTD   (BX), Z1;           \
spread:                                \
	VPMULTISHIFTQB Z1, Z8, Z1;         \
	VPANDD         Z9, Z1, Z1;         \
	VPCMPUB        $5, Z10, Z1, K1;    \
	KMOVQ          K1, R12;            \
	ANDQ           R10, R12;           \
	KMOVQ          R12, K1;            \
	POPCNTQ        R12, R12;           \
	ADDQ           DX, R12;            \
	CMPQ           R12, R9;            \
	JGT            end;                \
	VPXOR          X0, X0, X0;         \
	VPEXPANDB.Z    (SI)(DX*1), K1, Z0

// NEXT goes round again, and narrows the masks for the last few numbers.
#define NEXT \
	MOVQ         R12, DX;       \
	ADDQ         $4, BX;        \
	ADDQ         R13, AX;       \
	JMP          sixteen;       \
few:                            \
	TESTQ        R13, R13;      \
	JZ           end;           \
	BZHIQ        R13, R10, CX;  \
	KMOVW        CX, K2;        \
	LEAQ         3(R13), CX;    \
	SHRQ         $2, CX;        \
	BZHIQ        CX, R10, CX;   \
	KMOVW        CX, K1;        \
	VMOVDQU8.Z   (BX), K1, X1;  \
	VPBROADCASTD X1, Z1;        \
	IMUL3Q       $4, R13, CX;   \
	BZHIQ        CX, R10, R10;  \
	JMP          spread

#define ADDSHIFTED(lanes) VALIGND $(16-lanes), Z7, Z0, Z1; VPADDD Z1, Z0, Z0

// TOTALS makes Z0 its running totals, going on from Z3.
#define TOTALS \
	ADDSHIFTED(1);     \
	ADDSHIFTED(2);     \
	ADDSHIFTED(4);     \
	ADDSHIFTED(8);     \
	VPERMD Z0, Z4, Z1; \
	VPADDD Z3, Z0, Z0; \
	VPADDD Z1, Z3, Z3

// func numbersVBMI2(s *stream, out []uint32) (done, used int)
TEXT ·numbersVBMI2(SB), NOSPLIT, $0-48
	MOVQ s+0(FP), AX
	MOVQ out_base+8(FP), DI
	MOVQ out_len+16(FP), R8
	START

sixteen:
	SPREAD
	VMOVDQU32 Z0, K2, (DI)(AX*4)
	NEXT

end:
	MOVQ AX, done+32(FP)
	MOVQ DX, used+40(FP)
	VZEROUPPER
	RET

// func deltasVBMI2(s *stream, out []uint32, base uint32) (done, used int)
TEXT ·deltasVBMI2(SB), NOSPLIT, $0-56
	MOVL         base+32(FP), AX
	VPBROADCASTD AX, Z3
	MOVQ         s+0(FP), AX
	MOVQ         out_base+8(FP), DI
	MOVQ         out_len+16(FP), R8
	START

sixteen:
	SPREAD
	VPSLLD    $31, Z0, Z1
	VPSRAD    $31, Z1, Z1
	VPSRLD    $1, Z0, Z0
	VPXORD    Z1, Z0, Z0
	TOTALS
	VMOVDQU32 Z0, K2, (DI)(AX*4)
	NEXT

end:
	MOVQ AX, done+40(FP)
	MOVQ DX, used+48(FP)
	VZEROUPPER
	RET

// func totalsVBMI2(s *stream, out []uint16) (done, used int)
TEXT ·totalsVBMI2(SB), NOSPLIT, $0-48
	MOVQ   s+0(FP), AX
	MOVQ   out_base+8(FP), DI
	MOVQ   out_len+16(FP), R8
	START
	VPXORD Z3, Z3, Z3
	BROADCAST(0xffff0000, Z5)

sixteen:
	SPREAD
	VMOVDQA32 Z0, Z2
	TOTALS
	VPORD     Z0, Z2, Z2
	VPTESTMD  Z5, Z2, K3
	KORTESTW  K3, K3
	JNZ       end
	VPMOVDW   Z0, Y0
	VMOVDQU16 Y0, K2, (DI)(AX*2)
	NEXT

end:
	MOVQ AX, done+32(FP)
	MOVQ DX, used+40(FP)
	VZEROUPPER
	RET

// func floatsVBMI2(s *stream, out []float64) (done, used int)
TEXT ·floatsVBMI2(SB), NOSPLIT, $0-48
	MOVQ s+0(FP), AX
	MOVQ out_base+8(FP), DI
	MOVQ out_len+16(FP), R8
	START

sixteen:
	SPREAD
	VEXTRACTI64X4 $1, Z0, Y1
	VCVTUDQ2PD    Y0, Z0
	VCVTUDQ2PD    Y1, Z1
	KSHIFTRW      $8, K2, K3
	VMOVUPD       Z0, K2, (DI)(AX*8)
	VMOVUPD       Z1, K3, 64(DI)(AX*8)
	NEXT

end:
	MOVQ AX, done+32(FP)
	MOVQ DX, used+40(FP)
	VZEROUPPER
	RET

// func packVBMI2(control, data []byte, numbers []uint32, deltas bool, base uint32) (done, used int)
TEXT ·packVBMI2(SB), NOSPLIT, $0-96
	MOVQ         control_base+0(FP), BX
	MOVQ         data_base+24(FP), SI
	MOVQ         numbers_base+48(FP), DI
	MOVQ         numbers_len+56(FP), R8
	MOVBLZX      deltas+72(FP), R9
	MOVL         base+76(FP), AX
	VPBROADCASTD AX, Z3                   // its last lane is the number before
	BROADCAST(1, Z4)
	BROADCAST(0xffffffff, Z5)
	MOVQ         $0x4444444444444444, R10
	MOVQ         $0x6666666666666666, R11
	SUBQ         $16, R8
	XORQ         AX, AX
	XORQ         DX, DX

sixteen:
	CMPQ      AX, R8
	JGT       end
	VMOVDQU32 (DI)(AX*4), Z0
	TESTL     R9, R9
	JZ        measure
	VALIGND   $15, Z3, Z0, Z1
	VMOVDQA32 Z0, Z3
	VPSUBD    Z1, Z0, Z0
	VPSRAD    $31, Z0, Z1
	VPADDD    Z0, Z0, Z0
	VPXORD    Z1, Z0, Z0

measure:
	VPORD         Z4, Z0, Z1
	VPLZCNTD      Z1, Z1
	VPSRLVD       Z1, Z5, Z1
	VPTESTMB      Z1, Z1, K1
	VPCOMPRESSB   Z0, K1, Z0
	VMOVDQU8      Z0, (SI)(DX*1)
	KMOVQ         K1, CX
	POPCNTQ       CX, R12
	ADDQ          R12, DX

	// A number's four bits of mask are 0001, 0011, 0111 or 1111. The third is
	// the high bit of its code, and the parity of the last three is the low one.
	MOVQ  CX, R12
	SHRQ  $1, R12
	XORQ  CX, R12
	ANDQ  R10, R12
	SHRQ  $1, R12
	XORQ  R12, CX
	PEXTQ R11, CX, CX
	MOVL  CX, (BX)
	ADDQ  $4, BX
	ADDQ  $16, AX
	JMP   sixteen

end:
	MOVQ AX, done+80(FP)
	MOVQ DX, used+88(FP)
	VZEROUPPER
	RET

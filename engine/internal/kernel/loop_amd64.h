// What every loop keeps in registers:
//
//	SI   neighbours    CX   edges taken    R8   stride    R11  neighbours listed
//	DX   weights or 0  R10  edges to take  R9   limit     R12  lanes
//	BX   the array     Y11  the scale
//
// AX, R13 and R14 are free.

// START reads the loop at AX.
#define START \
	MOVQ         loop_neighbors(AX), SI;      \
	MOVQ         (loop_neighbors+8)(AX), R11; \
	MOVQ         loop_n(AX), R10;             \
	XORQ         DX, DX;                      \
	CMPQ         DX, (loop_weights+8)(AX);    \
	CMOVQNE      loop_weights(AX), DX;        \
	MOVQ         loop_array(AX), BX;          \
	MOVQ         loop_stride(AX), R8;         \
	MOVQ         loop_limit(AX), R9;          \
	MOVQ         loop_lanes(AX), R12;         \
	VBROADCASTSD loop_scale(AX), Y11;         \
	XORQ         CX, CX

// GROUPS readies a loop that takes so many edges at a time.
#define GROUPS(size) ANDQ $-size, R10; SUBQ $size, R11

// AHEAD points R13 at the neighbours so many edges ahead, or at the last group.
#define AHEAD(edges) \
	LEAQ    edges(CX), R13; \
	CMPQ    R13, R11;       \
	CMOVQGT R11, R13;       \
	LEAQ    (SI)(R13*4), R13

// PLACE sets a register to the offset of a neighbour's lanes, or ends the loop.
#define PLACE(i, to) \
	MOVL  (4*i)(SI)(CX*4), to; \
	IMULQ R8, to;              \
	CMPQ  to, R9;              \
	JHI   end

// FETCHLANES prefetches the start of the lanes of a neighbour at R13, and
// FETCHENDS their end too, for lanes of the given size.
#define FETCHLANES(i) MOVL (4*i)(R13), AX; IMULQ R8, AX; PREFETCHT0 (BX)(AX*1)
#define FETCHENDS(size) FETCHLANES(0); ADDQ BX, AX; PREFETCHT0 -1(AX)(R12*size)

// STREAM prefetches later entries, of the given size, of the neighbours or the weights.
#define STREAM(array, size) PREFETCHNTA (size*(const_gatherAhead+320))(array)(CX*size)

// LAST fills Y10 with the last vertex, for a stride of 1<<shift bytes.
#define LAST(shift) \
	SHRQ         $shift, R9;      \
	MOVL         $0xffffffff, AX; \
	CMPQ         R9, AX;          \
	CMOVQHI      AX, R9;          \
	VMOVD        R9, X10;         \
	VPBROADCASTD X10, Y10

#define FETCH(i, size) MOVL (4*i)(R13), AX; PREFETCHT0 (BX)(AX*size)

// EIGHT ends the loop unless it has eight more neighbours in range, and fetches eight later ones.
#define EIGHT(size) \
	CMPQ        CX, R10;             \
	JGE         end;                 \
	VPMAXUD     (SI)(CX*4), Y10, Y0; \
	VPXOR       Y10, Y0, Y0;         \
	VPTEST      Y0, Y0;              \
	JNZ         end;                 \
	STREAM(SI, 4);                   \
	AHEAD(const_gatherAhead);        \
	FETCH(0, size); FETCH(1, size); FETCH(2, size); FETCH(3, size); \
	FETCH(4, size); FETCH(5, size); FETCH(6, size); FETCH(7, size)

#define NEIGHBOR(i) MOVL (4*i)(SI)(CX*4), AX

// SINGLES loads the float32 messages of four neighbours.
#define SINGLES(i, to) \
	NEIGHBOR(i);     VMOVSS    (BX)(AX*4), to;            \
	NEIGHBOR((i+1)); VINSERTPS $0x10, (BX)(AX*4), to, to; \
	NEIGHBOR((i+2)); VINSERTPS $0x20, (BX)(AX*4), to, to; \
	NEIGHBOR((i+3)); VINSERTPS $0x30, (BX)(AX*4), to, to

// DOUBLES loads the float64 messages of four neighbours. It overwrites X2.
#define DOUBLES(i, low, to) \
	NEIGHBOR(i);     VMOVSD  (BX)(AX*8), low;      \
	NEIGHBOR((i+1)); VMOVHPD (BX)(AX*8), low, low; \
	NEIGHBOR((i+2)); VMOVSD  (BX)(AX*8), X2;       \
	NEIGHBOR((i+3)); VMOVHPD (BX)(AX*8), X2, X2;   \
	VINSERTF128 $1, X2, to, to

// PAIRS loads two lanes of two neighbours, which are any stride apart.
#define PAIRS(i, to) \
	PLACE(i, AX);     VMOVSD  (BX)(AX*1), to; \
	PLACE((i+1), AX); VMOVHPD (BX)(AX*1), to, to

// PUSHING fetches the sums of the first neighbours and starts the loop named
// edge, in which R14 points at a neighbour's sums and AX is 0.
#define PUSHING \
	MOVQ SI, R13;           \
first:                      \
	FETCHENDS(8);           \
	ADDQ $4, R13;           \
	INCQ CX;                \
	CMPQ CX, R10;           \
	JGE  fetched;           \
	CMPQ CX, $const_ahead;  \
	JLT  first;             \
fetched:                    \
	XORQ CX, CX;            \
	GROUPS(1);              \
edge:                       \
	AHEAD(const_ahead);     \
	FETCHENDS(8);           \
	PLACE(0, R14);          \
	ADDQ BX, R14;           \
	XORQ AX, AX

// REPLACE is the loop of ReplaceLanes, from the message at DI to that at R15,
// given a macro that cuts Y0 to integers. It takes two lanes at a time.
#define REPLACE(CUT) \
	PUSHING;                           \
	VBROADCASTSD (DX)(CX*8), Y3;       \
	JMP          more;                 \
pair:                                  \
	VMOVSD       (DI)(AX*4), X0;       \
	VMOVHPD      (R15)(AX*4), X0, X0;  \
	DIFFERENCE(CUT);                   \
	VPADDQ       (R14)(AX*8), X0, X0;  \
	VMOVDQU      X0, (R14)(AX*8);      \
	ADDQ         $2, AX;               \
more:                                  \
	LEAQ         1(AX), R13;           \
	CMPQ         R13, R12;             \
	JLT          pair;                 \
	JGT          next;                 \
	VMOVSS       (DI)(AX*4), X0;       \
	VINSERTPS    $0x20, (R15)(AX*4), X0, X0; \
	DIFFERENCE(CUT);                   \
	VMOVQ        X0, R13;              \
	ADDQ         R13, (R14)(AX*8);     \
next:                                  \
	INCQ         CX;                   \
	CMPQ         CX, R10;              \
	JLT          edge

#define DIFFERENCE(CUT) \
	VCVTPS2PD    X0, Y0;      \
	VMULPD       Y11, Y0, Y0; \
	VMULPD       Y3, Y0, Y0;  \
	CUT(Y0);                  \
	VEXTRACTI128 $1, Y0, X1;  \
	VPSUBQ       X0, X1, X0

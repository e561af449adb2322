package kernel

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/internal/testutil/sparse"
	"github.com/sgpd/sgpd/storage/graph"
)

func sameBits(a, b float32) bool {
	return math.Float32bits(a) == math.Float32bits(b) || math.IsNaN(float64(a)) && math.IsNaN(float64(b))
}

func (r *trial) degree() uint16 {
	return []uint16{0, 0, 1, 7, 256, 1 << 15, graph.HubDegree - 1}[r.IntN(7)]
}

func TestTheLoopsOverVerticesGiveTheBitsOfTheirGoForms(t *testing.T) {
	const most = 27
	atEachLevel(t, func(t *testing.T) {
		r := trial{Rand: rand.New(rand.NewPCG(1, 2))}
		allSums, allDegrees, allFloats := sparse.Make[int64](t, most), sparse.Make[graph.CappedDegree](t, most), sparse.Make[float64](t, 17*most)
		allOut, allNorms := sparse.Make[float32](t, 17*most), sparse.Make[float32](t, most)
		for round := range 60 * most {
			n, lanes, precision := round%most, []int{1, 2, 3, 8, 9, 16, 17}[round/most%7], 4+r.IntN(21)
			sums, degrees, floats, quantum := allSums[most-n:], allDegrees[most-n:], allFloats[17*most-n:], r.scale()
			for i := range n {
				sums[i], degrees[i] = int64(r.Uint64())>>r.IntN(64), graph.CappedDegree{r.degree(), r.degree()}
			}
			Floats(floats, sums, quantum)
			for i, sum := range sums {
				require.Equal(t, math.Float64bits(float64(sum)*quantum), math.Float64bits(floats[i]))
			}
			if n > 0 && round%2 == 0 {
				degrees[r.IntN(n)][r.IntN(2)] = graph.HubDegree
			}
			for dir := range graph.Direction(2) {
				hub := DegreeFloats(floats, degrees, dir)
				require.Equal(t, slices.Contains(floats, graph.HubDegree), hub)
				for i, d := range degrees {
					require.Equal(t, int(d[dir]), int(floats[i]))
				}
			}

			messages, out, norms, want := allFloats[17*most-n*lanes:], allOut[17*most-n*lanes:], allNorms[most-n:], make([]float32, lanes)
			for i := range messages {
				messages[i] = r.float() * []float64{1, 1, 1, 0x1p126, 0x1p-140}[r.IntN(5)]
			}
			Round(out[:n], messages[:n], degrees, precision)
			for i, d := range degrees {
				require.True(t, d[graph.Out] == 0 && sameBits(out[i], 0) || d[graph.Out] > 0 && sameBits(out[i], exact.Round(messages[i], precision)), messages[i])
			}
			RoundLanes(out, norms, messages, degrees, precision)
			for i, d := range degrees {
				if largest := exact.RoundVector(want, messages[i*lanes:][:lanes], precision); d[graph.Out] == 0 {
					require.Zero(t, norms[i])
				} else {
					require.True(t, sameBits(largest, norms[i]) && slices.EqualFunc(want, out[i*lanes:][:lanes], sameBits), messages[i*lanes:][:lanes])
				}
			}
		}
	})
}

func TestFlattenedRunsAreScatteredAndMarked(t *testing.T) {
	const slots, room = 200, 100
	atEachLevel(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 3))
		vertices, amounts, last := sparse.Make[uint32](t, room+FlattenSlack), sparse.Make[int64](t, room+FlattenSlack), sparse.Make[uint32](t, 40)
		for range 300 {
			runs, fit, length := make([]Run, random.IntN(9)), 0, 0
			wantSums, wantMarks, wantPairs := make([]int64, slots), make([]uint64, 4), make([][2]int64, slots)
			for i := range runs {
				runs[i] = Run{make([]uint32, random.IntN(len(last))), random.Int64()}
				if i == 0 {
					runs[i].Vertices = last[len(last)-len(runs[i].Vertices):]
				}
				fits := fit == i && length+len(runs[i].Vertices) <= room
				for j := range runs[i].Vertices {
					v := random.Uint32N(slots)
					if runs[i].Vertices[j] = v; fits {
						wantSums[v], wantMarks[v/64] = wantSums[v]+runs[i].Amount, wantMarks[v/64]|1<<(v%64)
						wantPairs[v] = [2]int64{wantSums[v], -wantSums[v]}
					}
				}
				if fits {
					fit, length = fit+1, length+len(runs[i].Vertices)
				}
			}
			taken, n := Flatten(vertices, amounts, runs)
			require.Equal(t, [2]int{fit, length}, [2]int{taken, n})
			sums, marks, pairs, pairAmounts := make([]int64, slots), make([]uint64, 4), make([][2]int64, slots), make([][2]int64, n)
			Scatter(sums, marks, vertices[:n], amounts)
			require.Equal(t, wantSums, sums)
			require.Equal(t, wantMarks, marks)
			for i := range pairAmounts {
				pairAmounts[i] = [2]int64{amounts[i], -amounts[i]}
			}
			clear(marks)
			ScatterPairs(pairs, marks, vertices[:n], pairAmounts)
			require.Equal(t, wantMarks, marks)
			require.Equal(t, wantPairs, pairs)
		}
		vertices[3] = slots
		require.Panics(t, func() { Scatter(sparse.Make[int64](t, slots), nil, vertices[:9], amounts) })
	})
}

func TestSettlingAddsDifferencesToRowsAndListsWhoMaySend(t *testing.T) {
	for lanes := 1; lanes <= 3; lanes++ {
		atEachLevel(t, func(t *testing.T) { testSettling(t, lanes) })
	}
}

func testSettling(t *testing.T, lanes int) {
	const slots, width = 150, 7
	r := trial{Rand: rand.New(rand.NewPCG(1, 4))}
	s := Settling{
		Differences: sparse.Make[int64](t, slots*lanes), Slots: sparse.Make[uint32](t, slots), Degrees: sparse.Make[graph.CappedDegree](t, slots),
		Column: sparse.Make[int64](t, (slots-1)*width+lanes), Stride: lanes, Lanes: lanes, Width: width,
		OldSums: sparse.Make[int64](t, slots*lanes), NewSums: sparse.Make[int64](t, slots*lanes),
	}
	frontier := sparse.Make[uint32](t, slots)
	for round := range 200 {
		s.Keep, s.Heard, s.Always, s.Listed, s.Untracked = -int64(round&1), round>>1&1, round>>2&1, make([]uint32, 0, slots), 0
		for i := range s.Differences {
			s.Differences[i] = r.Int64N(3) - 1
		}
		var chosen []uint32
		for v, row := range r.Perm(slots) {
			s.Slots[v], s.Degrees[v] = uint32((row+1)*min(r.IntN(4), 1)), graph.CappedDegree{r.degree(), r.degree()}
			if r.IntN(8) <= round%8 {
				chosen = append(chosen, uint32(v))
			}
		}
		n, column, differences := r.IntN(len(chosen)+1), slices.Clone(s.Column), slices.Clone(s.Differences)
		listed, oldSums, newSums, untracked := []uint32{}, []int64{}, []int64{}, 0
		for _, v := range chosen[:n] {
			own, row := differences[int(v)*lanes:][:lanes], make([]int64, lanes)
			if s.Slots[v] == 0 {
				untracked++
			} else {
				row = column[(s.Slots[v]-1)*width:][:lanes]
			}
			old := slices.Clone(row)
			for lane, d := range own {
				row[lane] += d
			}
			if s.Always == 1 || !slices.Equal(old, row) && (s.Heard == 1 || s.Degrees[v][graph.Out] > 0) {
				listed, oldSums, newSums = append(listed, v), append(oldSums, old...), append(newSums, row...)
			}
			if s.Keep == 0 {
				clear(own)
			}
		}
		vertices := frontier[slots-len(chosen):]
		copy(vertices, chosen)
		s.Start(vertices)
		s.Settle(vertices, n)
		require.Equal(t, listed, s.Listed)
		require.Equal(t, [][]int64{oldSums, newSums, column, differences}, [][]int64{s.OldSums[:len(oldSums)], s.NewSums[:len(newSums)], s.Column, s.Differences})
		require.Equal(t, untracked, s.Untracked)
	}
	require.Panics(t, func() { s.Listed = s.Listed[:0]; s.Settle([]uint32{slots}, 1) })
}

func TestPairDifferencesAreThoseOfTerms(t *testing.T) {
	atEachLevel(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 5))
		out, weights := sparse.Make[[2]int64](t, 9), sparse.Make[float64](t, 9)
		for round := range 200 {
			change, scale, from := [4]float32{random.Float32(), -random.Float32(), -random.Float32(), random.Float32()}, math.Ldexp(1, random.IntN(55)), round%9
			for i := range weights {
				weights[i] = 20*random.Float64() - 10
			}
			own := weights[from:][:(9-from)*min(round%4, 1)]
			PairDifferences(out[from:], own, &change, scale)
			for i, got := range out[from:] {
				term := func(lane int) int64 { return Term(change[lane], scale, graph.WeightAt(own, i)) }
				require.Equal(t, [2]int64{term(2) - term(0), term(3) - term(1)}, got)
			}
		}
	})
}

func TestMagnitudesAddUpExactlyInAnyOrder(t *testing.T) {
	atEachLevel(t, func(t *testing.T) {
		random, all := rand.New(rand.NewPCG(3, 4)), sparse.Make[float32](t, 700)
		for round := range 600 {
			values, want := all[random.IntN(len(all)):], new(big.Float).SetPrec(400)
			low, span := random.IntN(290)-160, 1+random.IntN([]int{3, 24, 60}[round%3])
			for i := range values {
				x := float32(math.Ldexp(float64(random.IntN(3)-1)*(1+random.Float64()), min(low+random.IntN(span), 110)))
				if values[i] = x; math.Abs(float64(x)) >= 0x1p-126 {
					want.Add(want, big.NewFloat(math.Abs(float64(x))))
				}
			}
			total, _ := want.Float64()
			if len(values) > 0 && round%20 == 0 {
				values[random.IntN(len(values))], total = float32([]float64{math.NaN(), math.Inf(-1)}[random.IntN(2)]), math.NaN()
			}
			var vector, plain exact.Sum
			AddMagnitudes(&vector, values)
			plain.AddMagnitudes(values)
			if got := vector.Carry(); math.IsNaN(total) {
				require.True(t, math.IsNaN(got))
			} else {
				require.InDelta(t, total, got, total*0x1p-50)
			}
			plain.Carry()
			require.Equal(t, plain, vector)
		}
	})
}

func TestSumsAreStoredInTheirRows(t *testing.T) {
	atEachLevel(t, func(t *testing.T) {
		const rows, width = 5, 3
		column := sparse.Make[int64](t, (rows-1)*width+1)
		StoreSums(column, width, []uint32{0, 5, 1, 0, 3, 0}, []int64{1, 2, 3, 4, 5, 6})
		require.Equal(t, []int64{3, 0, 0, 0, 0, 0, 5, 0, 0, 0, 0, 0, 2}, column)
		require.Panics(t, func() { StoreSums(column, width, []uint32{1, rows + 1}, []int64{1, 2}) })
	})
}

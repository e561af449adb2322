package engine_test

import (
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
)

// heapInUse returns the bytes in use. The tests that call it do not run in parallel.
func heapInUse() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestTopHoldsFewOfTheIDsThatTie(t *testing.T) {
	e := open(t, t.TempDir(), options("bfs:source=0"))
	random := rand.New(rand.NewPCG(1, 2))
	var lines []line
	want := []engine.ID{id("0")}
	for _, n := range random.Perm(6000) {
		leaf := strconv.Itoa(n + 1)
		if n%8 == 0 { // these differ only in their last bytes
			leaf = strings.Repeat("x", mutation.MaxIDLength-len(leaf)) + leaf
		}
		lines, want = append(lines, add("0", leaf)), append(want, id(leaf))
	}
	apply(t, e, lines...)
	slices.SortFunc(want, engine.ID.Compare)

	for _, k := range []int{3, len(want) - 1, 1 << 40} {
		rows, before := 0, heapInUse()
		require.NoError(t, e.Read(t.Context(), "bfs", func(r *engine.Results) error {
			return r.Top(t.Context(), k, func(row engine.Row) error {
				require.True(t, want[rows] == row.ID, "row %d of %d", rows, k)
				if rows%2000 == 1 {
					// Pebble may still be flushing the long ids, with buffers of its own.
					require.Eventually(t, func() bool { return heapInUse()-before < 2<<20 }, time.Minute, 20*time.Millisecond)
				}
				rows++
				return nil
			})
		}))
		require.Equal(t, min(k, len(want)), rows)
	}
}

func TestALongPathTakesLittleMemoryAndHoldsUpNoWrite(t *testing.T) {
	const hops = 200_000
	e := open(t, t.TempDir(), options("bfs:source=0"))
	var chain engine.Batch
	for v := range uint64(hops) {
		chain.AddEdge(engine.IntID(v), engine.IntID(v+1), 1)
	}
	_, err := e.Apply(t.Context(), &chain)
	require.NoError(t, err)

	for _, to := range []uint64{0, 4095, 4096, 8191, 8192, hops} {
		next, before := uint64(0), heapInUse()
		require.NoError(t, e.Read(t.Context(), "bfs", func(r *engine.Results) error {
			return r.Path(engine.IntID(to), func(row engine.Row) error {
				if next == 0 && to == hops {
					require.Less(t, heapInUse()-before, int64(hops))
					apply(t, e, deletion(add("5", "6")))
				}
				if row.ID != engine.IntID(next) || row.Values[0] != float64(next) {
					return fmt.Errorf("row %d is %v", next, row)
				}
				next++
				return nil
			})
		}))
		require.Equal(t, to+1, next)
	}
}

func TestReadVertexAgreesWithNeighbors(t *testing.T) {
	t.Parallel()
	e := open(t, t.TempDir(), options())
	var b engine.Batch
	b.AddEdge(id("short"), id("long"), 2)
	b.AddEdge(id("short"), id("none"), 3)
	b.SetAttribute(id("short"), "kind", "", "x")
	b.SetAttribute(id("long"), "kind", strings.Repeat("y", 100_000), "z")
	b.SetAttribute(id("long"), "age", "7")
	_, err := e.Apply(t.Context(), &b)
	require.NoError(t, err)

	for _, vertex := range []string{"short", "long", "none"} {
		for _, q := range []engine.PageQuery{{}, {Limit: 1}, {Incoming: true}} {
			want, err := e.Neighbors(id(vertex), q)
			require.NoError(t, err)
			require.NoError(t, e.ReadVertex(t.Context(), id(vertex), q, func(page engine.Page, attributes iter.Seq2[string, io.Reader]) error {
				var unread, names []string
				for name := range attributes {
					unread = append(unread, name)
				}
				page.Attributes = map[string][]string{}
				for name, value := range attributes {
					text, err := io.ReadAll(value)
					require.NoError(t, err)
					page.Attributes[name], names = append(page.Attributes[name], string(text)), append(names, name)
				}
				require.Equal(t, want, page)
				require.Equal(t, names, unread)
				require.True(t, slices.IsSorted(names))
				return nil
			}))
		}
	}
	require.ErrorIs(t, e.ReadVertex(t.Context(), id("absent"), engine.PageQuery{}, nil), engine.ErrNoVertex)
}

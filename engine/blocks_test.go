package engine_test

import (
	"errors"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/engine/vector"
)

// changed returns a copy of a built-in algorithm, under another name, whose program is changed.
func changed(name, newName string, change func(*engine.Synchronous)) engine.Algorithm {
	all := algorithms.All()
	a := all[slices.IndexFunc(all, func(a engine.Algorithm) bool { return a.Name == name })]
	builtIn := a.New
	a.Name, a.Version, a.New = newName, "", func(p *engine.Params) engine.Program {
		program := builtIn(p)
		if s, ok := program.(*engine.Synchronous); ok {
			change(s)
		}
		return program
	}
	return a
}

func TestBlockFunctionsGiveTheBitsOfThoseForOneVertex(t *testing.T) {
	lines := skewed(3, 700, 3000)
	for i := range lines {
		lines[i].weight = float64(1+i%7) / 3
	}
	for v := 0; v < 700; v += 9 {
		attribute := []string{"seed", "voltage", "current"}[v/9%3]
		lines = append(lines, line{op: "sv", src: strconv.Itoa(v), dst: attribute, values: []string{strconv.Itoa(v % 5)}},
			line{op: "sv", src: strconv.Itoa(v), dst: "label", values: []string{strconv.Itoa(v % 2)}})
	}
	for _, c := range [][2]string{
		{"pagerank", ""}, {"pagerank", ",weighted=true,seeds=seed,normalize=true"}, {"katz", ""}, {"coem", ""}, {"cs", ""},
		{"php", ",source=1"}, {"lp", ""}, {"lp", ",seeds=seed"}, {"mml", ""}, {"mml", ",seeds=seed"},
	} {
		o := engine.NeverPull(options())
		o.Algorithms = append(o.Algorithms, changed(c[0], "alone", func(s *engine.Synchronous) {
			start := s.Init
			s.Init = func(v *engine.Vertex, x []float64) { start(v, x) }
		}))
		e := open(t, t.TempDir(), o)
		apply(t, e, lines[20:]...)
		for _, name := range []string{c[0], "alone"} {
			require.NoError(t, e.Analyze(t.Context(), name+":iterations=6"+c[1]))
		}
		for _, batch := range [][]line{lines[:20], {deletion(lines[30]), {op: "dv", src: "9"}}} {
			apply(t, e, batch...)
			_, want := results(t, e, "alone")
			_, got := results(t, e, c[0])
			require.Equal(t, want, got, c)
		}
		verify(t, e)
	}
}

// The change is at too few vertices for any sample to find it.
func TestACopyThatChangesAFunctionLosesTheBlockFunctions(t *testing.T) {
	o := options()
	o.Algorithms = []engine.Algorithm{changed("katz", "capped", func(s *engine.Synchronous) {
		update := s.Update
		s.Linear, s.Update = false, func(v *engine.Vertex, sum, x []float64) {
			if update(v, sum, x); v.InDegree == 99 {
				x[0] = -1
			}
		}
	})}
	e := open(t, t.TempDir(), o)
	var star []line
	for v := range 99 {
		star = append(star, add(strconv.Itoa(v), "hub"))
	}
	apply(t, e, star...)
	require.NoError(t, e.Analyze(t.Context(), "capped"))
	_, got := results(t, e, "capped")
	require.Equal(t, []float64{-1}, got["hub"])
}

func TestWrongBlockFunctionsAreRefused(t *testing.T) {
	right := engine.BlockFunctions{
		Init:    func(_ *engine.Block, x []float64) { vector.Fill(x, 1) },
		Message: func(_ *engine.Block, x, messages []float64) { copy(messages, x) },
		Update:  func(_ *engine.Block, sums, x []float64) { vector.Affine(x, sums, 0.01, 1) },
	}
	for cause, spoil := range map[string]func(*engine.BlockFunctions){
		"":                                func(*engine.BlockFunctions) {},
		"its two forms of Init differ":    func(f *engine.BlockFunctions) { f.Init = func(*engine.Block, []float64) {} },
		"its two forms of Message differ": func(f *engine.BlockFunctions) { f.Message = f.Update },
		"its two forms of Update differ":  func(f *engine.BlockFunctions) { f.Update = f.Message },
		"its block functions lack":        func(f *engine.BlockFunctions) { f.Update = nil },
	} {
		functions, o := right, options()
		spoil(&functions)
		o.Algorithms = []engine.Algorithm{changed("katz", "mine", func(s *engine.Synchronous) { s.SetBlockFunctions(functions) })}
		if err := open(t, t.TempDir(), o).Analyze(t.Context(), "mine"); cause == "" {
			require.NoError(t, err)
		} else {
			require.ErrorContains(t, err, cause)
		}
	}
}

func TestABlockMessageMayOverwriteItsValues(t *testing.T) {
	o := options()
	o.Algorithms = append(o.Algorithms, changed("pagerank", "mine", func(s *engine.Synchronous) {
		damping := 0.85
		s.SetBlockFunctions(engine.BlockFunctions{
			Init: func(_ *engine.Block, x []float64) { vector.Fill(x, 1) },
			Message: func(b *engine.Block, x, messages []float64) {
				vector.Ratio(x, x, b.OutWeights())
				copy(messages, x)
			},
			Update: func(_ *engine.Block, sums, x []float64) { vector.Affine(x, sums, damping, 1-damping) },
		})
	}))
	lines := skewed(3, 700, 3000)
	for _, keys := range []string{":iterations=converge", ":iterations=5", ":iterations=5,model=minimal"} {
		e := open(t, t.TempDir(), engine.Untimed(o))
		apply(t, e, lines[3:]...)
		require.NoError(t, errors.Join(e.Analyze(t.Context(), "pagerank"+keys), e.Analyze(t.Context(), "mine"+keys)))
		apply(t, e, lines[:3]...)
		_, want := results(t, e, "pagerank")
		_, got := results(t, e, "mine")
		require.Equal(t, want, got, keys)
	}
}

package synchronous

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/sgpd/sgpd/engine/internal/program"
)

// The models: how much history an analysis keeps.
const (
	modelAuto      = "auto"
	modelFull      = "full"
	modelSelective = "selective"
	modelMinimal   = "minimal"
	modelStateless = "stateless"
)

// When the sums of untracked vertices are kept on disk.
const (
	spillAuto   = "auto"
	spillAlways = "true"
	spillNever  = "false"
)

const (
	maxIterations = 1000
	maxPrecision  = 24
)

// Keys are the keys that every synchronous program takes.
var Keys = []program.Key{
	{Name: "iterations", Default: "20", Help: "how many iterations to run, or converge for a linear program's fixed point"},
	{Name: "precision", Default: "10", Help: "significant bits of a message, 4 to 24"},
	{Name: "model", Default: modelAuto, Help: "the history to keep: auto, full, selective, minimal or stateless"},
	{Name: "track", Help: "the vertices to track, as a share (20%, 0.2) or a count; by default what the budget allows"},
	{Name: "spill", Default: spillAuto, Help: "keep untracked sums on disk instead of rebuilding them: true, false, or auto for when model=auto tracks under half"},
	{Name: "points", Help: "for model=minimal: attribute that marks the vertices where mutations are expected"},
	{Name: "tolerance", Default: "1e-3", Help: "for model=minimal, and iterations=converge where it is 1e-4: the relative L1 error to stay within"},
}

type settings struct {
	iterations, precision int
	model, spill          string
	// share is the part of the vertices to track, or count their number; the other is negative.
	share     float64
	count     int64
	points    program.Input
	tolerance float64
}

func readSettings(p *program.Params, prog *program.Synchronous) settings {
	s := settings{
		iterations: p.Int("iterations", 1, maxIterations),
		precision:  p.Int("precision", 4, maxPrecision),
		model:      p.Choice("model", modelAuto, modelFull, modelSelective, modelMinimal, modelStateless),
		spill:      spillNever, share: -1, count: -1,
	}
	if prog.Iterations > 0 {
		if p.Given("iterations") && s.iterations != prog.Iterations {
			p.Reject("iterations", fmt.Sprintf("this program runs exactly %d", prog.Iterations))
		}
		s.iterations = prog.Iterations
	}
	if s.model == modelMinimal {
		s.readMinimal(p, prog)
	}
	if s.model == modelAuto || s.model == modelSelective {
		s.spill = p.Choice("spill", spillAuto, spillAlways, spillNever)
	}
	if p.Given("track") && s.model != modelFull && s.model != modelStateless && !s.points.Given() {
		s.readTrack(p)
	}
	return s
}

func (s *settings) readMinimal(p *program.Params, prog *program.Synchronous) {
	switch {
	case !prog.Linear:
		p.Reject("model", "it pushes differences without the values behind them, which is right only for a linear program, and this one is not linear; use model=selective")
	case prog.Pooled:
		p.Reject("model", "this program reads a mean over all vertices, so every mutation reaches them all; use model=selective")
	case p.Given("precision") && s.precision != maxPrecision:
		p.Reject("precision", "model=minimal does not round its messages; set tolerance instead")
	}
	s.precision, s.points, s.tolerance = maxPrecision, p.Flag("points"), p.Float("tolerance", 1e-5, 0.5)
	if !s.points.Given() && !p.Given("track") {
		s.share = 0.01
	}
}

func (s *settings) readTrack(p *program.Params) {
	text, percent := strings.CutSuffix(p.Text("track"), "%")
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && n >= 0 && !percent {
		s.count = n
		return
	}
	share, err := strconv.ParseFloat(text, 64)
	if percent {
		share /= 100
	}
	s.share = share
	if err != nil || !(share >= 0 && share <= 1) {
		p.Reject("track", "want a share such as 20% or 0.2, or a count of vertices")
	}
}

// wanted returns the most vertices to track, of so many that could use a row.
func (s *settings) wanted(vertices, eligible int64) int64 {
	switch {
	case s.model == modelStateless:
		return 0
	case s.count >= 0:
		return min(s.count, eligible)
	case s.share >= 0:
		return min(int64(math.Ceil(s.share*float64(vertices))), eligible)
	}
	return eligible
}

// demanded reports whether the user named the number of rows.
func (s *settings) demanded() bool {
	return s.model == modelFull || s.model == modelMinimal || s.count >= 0 || s.share >= 0
}

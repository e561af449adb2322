package renumber

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
)

func TestWhichIndexesAreKept(t *testing.T) {
	const slots = 400_000
	for name, c := range map[string]struct {
		exists   func(v uint32) bool
		departed int64
		urgency  Urgency
		want     *Renumbering
	}{
		"a dense start":                 {func(v uint32) bool { return v < 505 }, slots, Routine, &Renumbering{505, 505}},
		"a dense end":                   {func(v uint32) bool { return v >= 300_000 }, slots, Routine, &Renumbering{0, 100_000}},
		"gaps that no deletion made":    {func(v uint32) bool { return v >= 300_000 }, 10, Pressed, nil},
		"small gaps everywhere":         {func(v uint32) bool { return v%4 == 0 }, slots, Routine, nil},
		"small gaps, and little memory": {func(v uint32) bool { return v%4 == 3 }, slots, Pressed, &Renumbering{0, 100_000}},
	} {
		t.Run(name, func(t *testing.T) {
			g, exists := graph.Summary{Slots: slots, Identity: slots, Departed: c.departed}, make([]uint64, slots/64)
			for v := range uint32(slots) {
				if c.exists(v) {
					exists[v/64] |= 1 << (v % 64)
					g.Vertices++
				}
			}
			var p Planner
			plan := func() (Renumbering, bool) {
				r, worthwhile, err := p.Plan(g, c.urgency, false, func() ([]uint64, error) { return exists, nil })
				require.NoError(t, err)
				return r, worthwhile
			}
			r, worthwhile := plan()
			require.Equal(t, c.want != nil, worthwhile)
			if worthwhile {
				assert.Equal(t, *c.want, r)
			}
			p.Postpone(g)
			_, worthwhile = plan()
			assert.False(t, worthwhile)
		})
	}
}

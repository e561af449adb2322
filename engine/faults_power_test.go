package engine_test

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/testutil/faultydisk"
)

var (
	crashPoints = flag.Int("crashes", 50, "the least number of crash points to recover from")
	ioErrors    = flag.Int("ioerrors", 26, "the least number of I/O errors to recover from")
)

// A crash is what a loss of power left, with what was promised then.
type crash struct {
	event   faultydisk.Event
	image   *faultydisk.Image
	promise *promise
}

// An outage observes a harness, and keeps an even sample of each step's crash points.
type outage struct {
	*crashHarness
	random  *rand.Rand // the observer's own
	each    int
	skip    func(faultydisk.Event) bool
	seen    map[disk.Step]int
	samples map[disk.Step][]crash
	// After so many more events the harness itself loses power.
	fuse int
	cut  *crash
}

// The harness sets and clears its fuse by steps, which reach the observer in turn with events.
const (
	lightFuse disk.Step = "light the fuse"
	disarm    disk.Step = "disarm"
)

func (o *outage) observe(d *faultydisk.Disk, e faultydisk.Event) error {
	if e.Step == lightFuse && e.Op == faultydisk.Mark {
		o.fuse = 1 + o.random.IntN(8)
	}
	if e.Step == disarm {
		o.fuse = 0
	}
	if o.crashHarness == nil || e.Op == faultydisk.Look || e.Op == faultydisk.Read {
		return nil
	}
	take := func() crash {
		percent := []int{0, 0, 20, 50, 90, 100}[o.random.IntN(6)]
		if o.skip != nil {
			percent = 0
		}
		return crash{event: e, promise: o.promise.Load(), image: d.Crash(o.random, percent)}
	}
	o.fuse--
	if o.fuse == 0 {
		o.cut = new(take())
	}
	// What follows a call's return is the next call's, until that names a step.
	step := cmp.Or(e.Step, disarm)
	if e.Op != faultydisk.Mark && (step == acknowledged || step == backedUp || step == closed) || step == lightFuse || step == disarm {
		step = "begin a call"
	}
	o.seen[step]++
	if len(o.samples[step]) < o.each {
		o.samples[step] = append(o.samples[step], take())
	} else if i := o.random.IntN(o.seen[step]); i < o.each {
		o.samples[step][i] = take()
	}
	if e.Op == faultydisk.Sync && o.skip != nil && o.skip(e) {
		return faultydisk.ErrSkip
	}
	return nil
}

func unobserved(*faultydisk.Disk, faultydisk.Event) error { return nil }

// sail makes the calls of a history. Now and then the power fails in one of
// them, so that recoveries have crash points too, and build on each other.
func (o *outage) sail(turns int) error {
	for turn := range turns {
		if turn%16 == 8 || turn%16 == 15 {
			o.disk.Reach(lightFuse)
		}
		before := len(o.ops)
		if err := o.act(turn); err != nil {
			return fmt.Errorf("turn %d: %w", turn, err)
		}
		o.disk.Reach(disarm)
		if cut := o.cut; cut != nil {
			o.cut = nil
			if err := o.resumeFrom(cut, before); err != nil {
				return fmt.Errorf("turn %d, after a crash at %+v: %w", turn, cut.event, err)
			}
		}
	}
	return o.close()
}

func (o *outage) resumeFrom(cut *crash, opsBefore int) error {
	if err := o.close(); err != nil {
		return err
	}
	// The promise reaches as far as the ops that had been intended by then.
	last := cut.promise.allowed[len(cut.promise.allowed)-1]
	for len(o.ops) > opsBefore && modelAfter(o.undirected, o.ops).content() != last {
		o.ops = o.ops[:len(o.ops)-1]
	}
	o.promise.Store(cut.promise)
	if err := o.boot(cut.image, o.observe); err != nil {
		return err
	}
	return o.recover()
}

// examine recovers from a crash, and sees that the store then takes a write.
func (o *outage) examine(c crash) error {
	if err := o.boot(c.image, unobserved); err != nil {
		return err
	}
	if c.event.Step == disk.Backup || c.event.Step == disk.Copy || c.event.Step == disk.Publish || c.event.Step == backedUp {
		if err := o.inspectBackup(c.promise); err != nil {
			return err
		}
	}
	return errors.Join(o.revisit(c.promise), o.close())
}

func (o *outage) revisit(p *promise) error {
	o.promise.Store(p)
	o.ops = make([]op, len(p.allowed)) // the model plays no part from here on
	for i := range o.ops {
		o.ops[i] = func(*model) {}
	}
	if err := o.recover(); err != nil {
		return err
	}
	if o.engine == nil {
		return o.load() // what an import left does not stand in the way of the next
	}
	if _, err := o.engine.Apply(o.ctx, timed(o.clock, o.edge(), o.edge())); err != nil {
		return broken("write: %v", err)
	}
	return passesVerify(o.ctx, o.engine)
}

// surviveOutages returns the number of crash points of each step that it recovered from.
func surviveOutages(t *testing.T, seed, each int, skip func(faultydisk.Event) bool) (map[disk.Step]int, error) {
	o := &outage{random: rand.New(rand.NewPCG(uint64(seed), 29)), each: each, skip: skip, seen: map[disk.Step]int{}, samples: map[disk.Step][]crash{}}
	o.crashHarness = newCrashHarness(t, seed, o.observe)
	if err := o.sail(44); err != nil {
		return nil, err
	}
	counts := map[disk.Step]int{}
	for _, step := range slices.Sorted(maps.Keys(o.samples)) {
		for _, c := range o.samples[step] {
			if err := o.examine(c); err != nil {
				return nil, fmt.Errorf("after a crash at %+v: %w", c.event, err)
			}
			counts[step]++
		}
	}
	return counts, nil
}

var durabilitySteps = []disk.Step{
	disk.Commit, disk.CommitPartial, disk.CommitPending, disk.Apply, disk.CompactOverlay, disk.SaveVertices, disk.TruncateLog, disk.Flush, disk.Recover, disk.RecoverInSteps, disk.Renumber,
	disk.SetWindow, disk.SetMetadata, disk.Try, disk.Undo, disk.Ingest, disk.Publish, disk.Backup, disk.Copy,
	disk.AbandonState, disk.CatchUp, disk.Refine, disk.Retrack, disk.FlushState, disk.WriteManifest, acknowledged, backedUp, closed,
}

func TestPowerLoss(t *testing.T) {
	t.Parallel()
	counts, total := map[disk.Step]int{}, 0
	uncovered := func(step disk.Step) bool { return counts[step] == 0 }
	for seed := 0; total < *crashPoints || slices.ContainsFunc(durabilitySteps, uncovered) && seed < 8; seed++ {
		require.True(t, t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			some, err := surviveOutages(t, seed, 2, nil)
			require.NoError(t, err)
			for step, n := range some {
				counts[step], total = counts[step]+n, total+n
			}
		}))
	}
	t.Logf("%d crash points: %v", total, counts)
	for _, step := range durabilitySteps {
		require.NotZero(t, counts[step], "no crash at %q", step)
	}
}

// TestPowerLossFindsAMissingSync shows that TestPowerLoss can fail.
func TestPowerLossFindsAMissingSync(t *testing.T) {
	t.Parallel()
	in := func(step disk.Step, part string) func(faultydisk.Event) bool {
		return func(e faultydisk.Event) bool { return e.Step == step && strings.Contains(e.Path, part) }
	}
	named := func(step disk.Step, name string) func(faultydisk.Event) bool {
		return func(e faultydisk.Event) bool { return e.Step == step && filepath.Base(e.Path) == name }
	}
	for name, c := range map[string]struct {
		skip func(faultydisk.Event) bool
		at   disk.Step
		want string
	}{
		"commit":           {in(disk.Commit, ".log"), acknowledged, "what no acknowledged or pending batch left"},
		"state's files":    {in(disk.FlushState, "/state/"), closed, "closed cleanly and is stale"},
		"state's manifest": {named(disk.WriteManifest, "manifest.next"), closed, "closed cleanly and is stale"},
		"state's folder":   {named(disk.WriteManifest, "state"), closed, "closed cleanly and is stale"},
		"import's tables": {func(e faultydisk.Event) bool {
			return strings.Contains(e.Path, "/scratch/") && filepath.Ext(e.Path) == ".sst"
		}, acknowledged, "open: "},
		"import's rename":  {named(disk.Publish, "first"), acknowledged, "an acknowledged store is gone"},
		"backup's files":   {in(disk.Copy, "graph/"), backedUp, "backup: "},
		"backup's folder":  {named(disk.Copy, "graph"), backedUp, "backup: "},
		"backup's parents": {named(disk.Publish, "backups"), backedUp, "an acknowledged store is gone"},
	} {
		t.Run(name, func(t *testing.T) {
			o := &outage{random: rand.New(rand.NewPCG(1, 29)), each: 20, skip: c.skip, seen: map[disk.Step]int{}, samples: map[disk.Step][]crash{}}
			o.crashHarness = newCrashHarness(t, 1, o.observe)
			for turn := range 13 {
				require.NoError(t, o.act(turn))
			}
			var err error
			for _, sample := range o.samples[c.at] {
				if err = o.examine(sample); err != nil {
					break
				}
			}
			require.ErrorIs(t, err, errBroken)
			require.ErrorContains(t, err, c.want)
		})
	}
}

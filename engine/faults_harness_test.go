package engine_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/testutil/faultydisk"
)

// A promise is what must be found if the power fails now.
type promise struct {
	// allowed is the content that was acknowledged, and then each that is under way.
	allowed []content
	// clean says that no analysis needs recomputing, unless the store has been renumbered more than so often.
	clean        bool
	renumberings int64
	// backup is the latest, and copied what it may hold.
	backup string
	copied []content
}

// acknowledged is the step from one call's return to the next call.
const acknowledged disk.Step = "acknowledged"

var faultSpecs = []string{
	"rank=pagerank:iterations=3,model=selective,track=30%", "spilt=pagerank:iterations=3,track=3,spill=true",
	"limit=pagerank:iterations=converge", "parts=wcc", "near=bfs:source=0", "corners=triangles", "groups=cdlp:iterations=2",
}

// A crashHarness takes a store on a faulty disk through a seeded history, beside a model.
type crashHarness struct {
	*historian
	ctx        context.Context
	root, dir  string
	undirected bool
	observe    faultydisk.Observer
	disk       *faultydisk.Disk
	engine     *engine.Engine // nil while it is closed
	promise    atomic.Pointer[promise]

	// ops ends with one for each allowed content after the first.
	ops   []op
	model *model // after them all
	clock int64
	count int // of batches and backups
}

func newCrashHarness(t *testing.T, seed int, observe faultydisk.Observer) *crashHarness {
	random := rand.New(rand.NewPCG(uint64(seed), 23))
	v := &crashHarness{historian: newHistorian(random, 24), ctx: t.Context(), root: t.TempDir(), undirected: seed%3 == 2, observe: observe}
	v.dir, v.model = filepath.Join(v.root, "stores", "first"), modelAfter(v.undirected, nil)
	v.promise.Store(&promise{allowed: []content{{}}})
	blank, err := faultydisk.Blank(v.root, v.dir)
	require.NoError(t, err)
	require.NoError(t, v.boot(blank, observe))
	t.Cleanup(func() {
		_ = v.close() // a harness that failed has said why
		require.NoError(t, v.disk.Close())
	})
	return v
}

func (v *crashHarness) boot(image *faultydisk.Image, observe faultydisk.Observer) (err error) {
	if v.disk != nil {
		err = v.disk.Close()
	}
	if err == nil {
		v.disk, err = image.Boot(observe)
	}
	return err
}

func (v *crashHarness) options() engine.Options {
	o := engine.OnDisk(options(), v.disk, v.Rand)
	o.Create, o.Undirected = false, v.undirected
	return o
}

func (v *crashHarness) amend(change func(*promise)) {
	p := *v.promise.Load()
	p.allowed = slices.Clone(p.allowed)
	change(&p)
	v.promise.Store(&p)
}

// intend allows an op to be found done.
func (v *crashHarness) intend(do op) {
	v.ops = append(v.ops, do)
	do(v.model)
	v.amend(func(p *promise) { p.allowed = append(p.allowed, v.model.content()) })
}

// requireDurable requires all ops but the last few to be found done.
func (v *crashHarness) requireDurable(pending int) {
	v.amend(func(p *promise) { p.allowed = p.allowed[len(p.allowed)-1-pending:] })
	v.disk.Reach(acknowledged)
}

func (v *crashHarness) requireDurableUnless(err error) error {
	if err == nil {
		v.requireDurable(0)
	}
	return err
}

// matchModel goes on from whichever allowed content the store has.
func (v *crashHarness) matchModel(got content) error {
	allowed := v.promise.Load().allowed
	i, err := among(got, allowed)
	if err != nil {
		return err
	}
	v.ops = v.ops[:len(v.ops)-(len(allowed)-1-i)]
	v.model = modelAfter(v.undirected, v.ops)
	v.amend(func(p *promise) { p.allowed = []content{got} })
	return nil
}

func (v *crashHarness) open() (err error) {
	v.engine, err = engine.Open(v.ctx, v.dir, v.options())
	return err
}

func (v *crashHarness) close() error {
	e := v.engine
	v.engine = nil
	if e == nil {
		return nil
	}
	return e.Close()
}

// recover opens the store after a fault, holds it to the promise, and goes on from there.
func (v *crashHarness) recover() error {
	p := v.promise.Load()
	if err := v.open(); errors.Is(err, engine.ErrNoStore) {
		return v.matchModel(content{})
	} else if err != nil {
		return broken("open: %v", err)
	}
	for _, a := range v.engine.Status().Analyses {
		if p.clean && p.renumberings == v.engine.Renumberings() && a.Stale {
			return broken("analysis %s was closed cleanly and is stale", a.Name)
		}
	}
	return v.inspect()
}

func (v *crashHarness) inspect() error {
	v.amend(func(p *promise) { p.clean = false })
	got, err := contentOf(v.ctx, v.engine, v.ids)
	if err != nil {
		return broken("read: %v", err)
	}
	return errors.Join(v.matchModel(got), passesVerify(v.ctx, v.engine))
}

// inspectBackup holds the latest backup to the promise.
func (v *crashHarness) inspectBackup(p *promise) error {
	if p.backup == "" {
		return nil
	}
	var got content
	e, err := engine.Open(v.ctx, p.backup, v.options())
	if err == nil {
		got, err = contentOf(v.ctx, e, v.ids)
		err = errors.Join(err, passesVerify(v.ctx, e), e.Close())
	}
	if err != nil && !errors.Is(err, engine.ErrNoStore) {
		return broken("backup: %v", err)
	}
	if _, err := among(got, p.copied); err != nil {
		return fmt.Errorf("backup: %w", err)
	}
	return nil
}

// act makes the history's next call. Every kind comes within a round of turns.
func (v *crashHarness) act(turn int) error {
	if !v.model.exists {
		return v.load()
	} else if v.engine == nil {
		return v.open()
	}
	v.amend(func(p *promise) { p.clean = false })
	switch turn % 16 {
	case 2, 3:
		return v.analyze(faultSpecs[v.IntN(len(faultSpecs))])
	case 4, 14:
		return v.engine.Checkpoint(v.ctx)
	case 6:
		return v.setWindow([]int64{40, 25, 12}[min(turn/16, 2)])
	case 8:
		_, err := v.engine.WhatIf(v.ctx, timed(v.clock, slices.Concat(v.next(), v.next(), v.next())...), nil, engine.Filter{}, func(string, engine.Change) error { return nil })
		if errors.As(err, new(*engine.BatchError)) { // it expires too much
			return nil
		}
		return v.requireDurableUnless(err)
	case 10:
		return v.backUp()
	case 12:
		return v.shut()
	}
	return v.write()
}

func (v *crashHarness) load() error {
	var lines []line
	for range 40 {
		lines = append(lines, v.edge())
	}
	v.intend(func(m *model) {
		m.exists = true
		for _, l := range lines {
			l.applyTo(m.Graph)
		}
	})
	_, err := engine.Import(v.ctx, v.dir, v.options(), func(im *engine.Importer) (err error) {
		for _, l := range lines {
			err = errors.Join(err, im.Edge(id(l.src), id(l.dst), l.weight))
		}
		return err
	})
	return v.requireDurableUnless(err)
}

func (v *crashHarness) analyze(spec string) error {
	name, _ := engine.SpecName(spec)
	if len(v.model.specs) == 3 {
		name = slices.Min(slices.Collect(maps.Keys(v.model.specs)))
	}
	if v.model.specs[name] != "" {
		v.intend(func(m *model) { delete(m.specs, name) })
		return v.requireDurableUnless(v.engine.Drop(name))
	}
	v.intend(func(m *model) { m.specs[name] = spec })
	return v.requireDurableUnless(v.engine.Analyze(v.ctx, spec))
}

func (v *crashHarness) setWindow(seconds int64) error {
	if seconds == v.model.Span {
		return nil
	}
	v.intend(func(m *model) {
		m.Span = seconds
		m.Expire()
	})
	return v.requireDurableUnless(v.engine.SetWindow(v.ctx, time.Duration(seconds)*time.Second))
}

func (v *crashHarness) backUp() error {
	v.count++
	dir, now := filepath.Join(v.root, "backups", strconv.Itoa(v.count), "copy"), v.model.content()
	v.amend(func(p *promise) { p.backup, p.copied = dir, []content{{}, now} })
	if _, err := v.engine.Backup(v.ctx, dir); err != nil {
		return err
	}
	v.amend(func(p *promise) { p.copied = p.copied[1:] })
	v.disk.Reach(backedUp)
	return nil
}

// The steps from the return of Backup and of Close to the next call.
const (
	backedUp disk.Step = "backed up"
	closed   disk.Step = "closed"
)

func (v *crashHarness) shut() error {
	if _, err := v.engine.Refresh(v.ctx); err != nil {
		return err
	}
	renumberings := v.engine.Renumberings()
	if err := v.close(); err != nil {
		return err
	}
	v.amend(func(p *promise) { p.clean, p.renumberings = true, renumberings })
	v.disk.Reach(closed)
	return nil
}

func (v *crashHarness) batch() *engine.Batch {
	v.count++
	b, position := &engine.Batch{}, strconv.Itoa(v.count)
	b.SetPosition(faultSource, []byte(position))
	b.SetKey(position, [16]byte{})
	var lines []line
	var seconds []int64
	for range 1 + v.IntN([]int{3, 30}[v.IntN(2)]) {
		for _, l := range v.next() {
			v.clock += v.Int64N(2)
			if v.IntN(60) == 0 {
				v.clock += 30
			}
			lines, seconds = append(lines, l), append(seconds, v.clock)
			b.SetTime(time.Unix(v.clock, 0))
			l.addTo(b)
		}
	}
	v.intend(func(m *model) {
		for i, l := range lines {
			m.apply(l, seconds[i])
		}
		m.position = position
	})
	return b
}

func (v *crashHarness) write() error {
	batches := []*engine.Batch{v.batch()}
	if v.IntN(8) == 0 {
		_, err := v.engine.Append(v.ctx, batches[0])
		return v.requireDurableUnless(err)
	}
	for range v.IntN(3) {
		batches = append(batches, v.batch())
	}
	acknowledge := func(outcomes []engine.Outcome) {
		done := slices.IndexFunc(append(slices.Clip(outcomes), engine.Outcome{Err: errBroken}), func(o engine.Outcome) bool { return o.Err != nil })
		v.requireDurable(len(batches) - done)
	}
	outcomes := v.engine.ApplyGroup(v.ctx, batches, acknowledge)
	acknowledge(outcomes)
	for i, o := range outcomes {
		if o.Err == nil {
			continue
		}
		// The rest may have gone in without it, which no later op would model.
		if slices.ContainsFunc(outcomes[i:], func(o engine.Outcome) bool { return o.Err == nil }) {
			return broken("a batch overtook one that met a fault: %v", o.Err)
		}
		// A client sends it again, and must not be told that it is safe unless it is.
		if _, err := v.engine.Apply(v.ctx, batches[i]); err == nil {
			v.requireDurable(len(batches) - i - 1)
		} else if errors.Is(o.Err, engine.ErrDiskFull) && !errors.Is(err, engine.ErrDiskFull) {
			return err
		}
		return o.Err
	}
	return nil
}

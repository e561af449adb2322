package publish

import (
	"errors"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Graph is the version of the graph that results are published for.
type Graph struct {
	Version uint64
	Slots   uint32
	Exists  bitset.Set
	// Names passes to the output, which closes it.
	Names Names
	// Scratch is a folder for temporary files.
	Scratch string
}

// A Producer is the part of a strategy that has results to publish.
type Producer interface {
	Describe() strategy.Description
	Publish(out *strategy.Output)
}

// Publish writes the producer's results as the next version. The delta says how
// the graph got there from the output's version, and is nil after a fresh run.
// If there is a trial, the output must be held, and the changes go to the trial.
func (o *Output) Publish(g Graph, from Producer, d *graph.Delta, trial *Trial) error {
	var to *feed
	if trial != nil {
		to = trial.feed
	}
	return o.advance(g, from, d, to)
}

// Restore publishes the values that the output's files already have, with the bounds that were saved. Unless
// they are loaded, readers check what they read, and the writer must Load them before it does anything else.
func (o *Output) Restore(g Graph, from Producer, loaded bool) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	description := from.Describe()
	if o.feed != nil && o.held == nil {
		o.endFeedUnless(!o.feed.abandoned() && description.ErrorBound == nil)
	}
	o.boundsSaved = true
	o.unloaded.Store(!loaded)
	return o.setView(&View{Names: g.Names, Version: g.Version, Slots: g.Slots, Layout: o.layout, Divisor: description.Divisor, scratch: g.Scratch})
}

// Load reads and checks the rest of the files, if Restore left that. Any reader may call it too.
func (o *Output) Load() error {
	if !o.unloaded.Load() {
		return nil
	}
	err := o.files.Load()
	o.unloaded.Store(err != nil)
	return err
}

func (o *Output) advance(g Graph, from Producer, d *graph.Delta, to *feed) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	next := &View{Names: g.Names, Version: g.Version, Slots: g.Slots, Layout: o.layout, scratch: g.Scratch}
	defer func() {
		if o.view != next { // a program has panicked
			_ = next.release()
		}
	}()
	description := from.Describe()
	next.Divisor = description.Divisor
	if o.feed != nil && o.held == nil {
		// With no delta this is the same version again, which changes only results that have a bound.
		o.endFeedUnless(!o.feed.abandoned() && (d != nil || description.ErrorBound == nil))
		if d != nil {
			to = o.feed
		}
	}
	p := publication{out: o, exists: g.Exists, ranks: o.bounds.Load()}
	if to != nil {
		p.changes = to.begin(o, next, d)
	}
	o.boundsSaved = false
	target := p.target()
	if from.Publish(target); target.Err != nil {
		o.endFeedUnless(o.held != nil)
		return errors.Join(target.Err, o.setView(nil))
	}
	p.finish(d)
	return o.setView(next)
}

// A publication is the writing of one version's results over the last's.
type publication struct {
	out     *Output
	exists  bitset.Set // in the new version
	ranks   *bounds
	changes *entry
}

func (p *publication) target() *strategy.Output {
	target := &strategy.Output{Values: p.out.values, Width: p.out.layout.Width()}
	if len(p.out.frozen) > 0 || p.changes != nil {
		target.Observe = p.observe
	} else if p.ranks != nil {
		target.Observe = func(v uint32, lanes []float64) { p.ranks.raise(v, rawScore(&p.out.layout, lanes)) }
		target.Forgo = func() { p.out.bounds.Store(nil) }
	}
	return target
}

func (p *publication) observe(v uint32, lanes []float64) {
	old := p.out.lanes(v)
	if slices.Equal(old, lanes) {
		return
	}
	p.out.preserve(v)
	if p.ranks != nil {
		p.ranks.raise(v, rawScore(&p.out.layout, lanes))
	}
	if p.changes != nil && p.out.has(v) && p.exists.Has(v) {
		p.changes.changed(v, old, lanes)
	}
}

func (p *publication) finish(d *graph.Delta) {
	if d == nil {
		p.out.bounds.Store(nil)
		copy(p.out.exists, p.exists)
		return
	}
	if p.changes != nil {
		p.changes.end(p.exists)
	}
	for _, c := range d.Vertices {
		if c.Exists == c.Existed {
			continue
		}
		p.out.preserve(c.Index)
		p.out.exists.Put(c.Index, c.Exists)
		if p.ranks != nil {
			p.ranks.raise(c.Index, rawScore(&p.out.layout, p.out.lanes(c.Index)))
		}
	}
}

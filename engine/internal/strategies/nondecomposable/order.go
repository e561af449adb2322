package nondecomposable

import (
	"context"
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// An order compares vertices by id without reading their ids. A vertex in
// the dictionary has a tag, and tags ascend with ids. They leave gaps, so a
// new id seldom moves others, and then only a few that follow it (the list
// labelling of Dietz and Sleator).
//
// The zero value ranks keys as they are.
type order struct {
	array mmapstate.Array[uint64]
	// tags starts at the index identity. A tag of 0 has yet to be given.
	tags     []uint64
	identity uint32
	// grouped is the graph, if its hubs are grouped.
	grouped *storage.Graph
}

const (
	// ownRanks is the rank of index 0 where that is its own id. Tags stay below
	// it, and those of ids that are not negative integers also have the bit later.
	ownRanks = 1 << 62
	later    = 1 << 63
	// spacing is the widest gap that is left between tags.
	spacing = 1 << 29
)

// rank returns a number that ascends with the id of a vertex.
func (o *order) rank(v uint32) uint64 {
	if v < o.identity && o.grouped != nil {
		v = o.grouped.IntegerID(v)
	}
	if v < o.identity || o.tags == nil {
		return ownRanks + uint64(v)
	}
	return o.tags[v-o.identity]
}

func (o *order) tag(v uint32) uint64 { return o.tags[v-o.identity] &^ later }

func (o *order) setTag(id graph.ID, v uint32, tag uint64) {
	if id.Compare(graph.IntID(0)) >= 0 {
		tag |= later
	}
	o.tags[v-o.identity] = tag
}

func (o *order) view(of *storage.Graph) {
	o.tags, o.identity, o.grouped = o.array.Values(), uint32(of.Summary().Identity), nil
	if of.Summary().Grouped > 0 {
		o.grouped = of
	}
}

func (o *order) resize(of *storage.Graph) (err error) {
	if g := of.Summary(); g.Slots > g.Identity {
		_, err = o.array.Resize(int(strategy.Capacity(g.Slots - g.Identity)))
	}
	o.view(of)
	return err
}

func spacingFor(env *strategy.Env) uint64 {
	if env.Tuning.TinyBuffers {
		return 2
	}
	return spacing
}

// renumber gives every id a new tag.
func (o *order) renumber(ctx context.Context, env *strategy.Env) error {
	if err := o.resize(env.Graph); err != nil {
		return err
	}
	names := env.Graph.Names()
	defer names.Close()
	return errors.Join(o.spread(ctx, names, nil, 0, spacingFor(env), graph.MaxSlots), ctx.Err())
}

// spread tags the next n ids after one, at even steps from its tag.
func (o *order) spread(ctx context.Context, names *storage.Names, after *graph.ID, tag, step, n uint64) error {
	return names.Walk(after, false, func(id graph.ID, v uint32) bool {
		tag, n = tag+step, n-1
		o.setTag(id, v, tag)
		return n > 0 && (n%4096 != 0 || ctx.Err() == nil)
	})
}

// update tags the ids that a delta brought.
func (o *order) update(ctx context.Context, env *strategy.Env, d *graph.Delta) error {
	if err := o.resize(env.Graph); err != nil {
		return err
	}
	arrived := 0
	for _, c := range d.Vertices {
		if c.Index >= o.identity && c.Exists && !c.Existed {
			o.tags[c.Index-o.identity] = 0
			arrived++
		}
	}
	// Placing one id costs about as much as reading a hundred in order.
	whole := env.PrefersDense(float64(arrived), float64(len(o.tags)/128), 8)
	if arrived == 0 {
		return nil
	} else if whole {
		return o.renumber(ctx, env)
	}
	names := env.Graph.Names()
	defer names.Close()
	for _, c := range d.Vertices {
		if c.Index >= o.identity && c.Exists && o.tag(c.Index) == 0 {
			if err := errors.Join(o.insert(ctx, env, names, c.Index), ctx.Err()); err != nil {
				return err
			}
		}
	}
	return nil
}

// insert tags a vertex. From the last tagged id before it, it finds the shortest
// run of ids whose tags have space for the square of their number, and spreads them.
func (o *order) insert(ctx context.Context, env *strategy.Env, names *storage.Names, v uint32) error {
	id, err := names.ID(v)
	if err != nil {
		return err
	}
	var anchor *graph.ID
	var floor uint64
	err = names.Walk(&id, true, func(id graph.ID, u uint32) bool {
		floor = o.tag(u)
		if floor != 0 {
			anchor = &id
		}
		return floor == 0
	})
	if err != nil {
		return err
	}
	n, gap := uint64(0), ownRanks-floor
	err = names.Walk(anchor, false, func(_ graph.ID, u uint32) bool {
		if tag := o.tag(u); tag != 0 && (tag-floor)/(n+1) > n {
			gap = tag - floor
			return false
		}
		n++
		return true
	})
	if err != nil {
		return err
	}
	if gap/(n+1) <= n {
		return o.renumber(ctx, env)
	}
	return o.spread(ctx, names, anchor, floor, min(gap/(n+1), spacingFor(env)), n)
}

// verify sees that ranks ascend with ids.
func (o *order) verify(ctx context.Context, env *strategy.Env, exists func(v uint32) bool) error {
	o.view(env.Graph)
	names := env.Graph.Names()
	defer names.Close()
	var last uint64
	return names.Each(exists, func(id graph.ID, v uint32) error {
		if o.rank(v) <= last {
			return fmt.Errorf("vertex %s is out of place in its order of ids", id)
		}
		last = o.rank(v)
		return ctx.Err()
	})
}

package engine

import (
	"fmt"
	"math"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/publish"
	"github.com/sgpd/sgpd/engine/internal/strategy"
)

// A Change gives a vertex's result before and after, nil where the vertex does
// not exist. The rows are valid during its visit.
type Change struct {
	ID       ID
	Old, New *Row
}

// A Filter picks changes. The zero value picks all.
type Filter struct {
	// IDs, if not empty, are the vertices of interest.
	IDs []ID
	// MinChange is the least that some value must move by. A vertex that comes,
	// goes or changes its label always passes.
	MinChange float64
}

// A changeReader turns a journal's records into changes.
type changeReader struct {
	layout  strategy.Layout
	least   float64
	ids     map[ID]bool
	records publish.Records
	next    int        // the first record not yet resolved
	ready   []resolved // not yet visited; part of buffer
	buffer  [16]resolved

	// For the names and departures last seen.
	names    publish.Names
	first    *publish.Departure
	departed map[uint32]ID
	indexes  map[uint32]bool // all that the ids of interest may have had
}

type resolved struct {
	rows [2]Row
	has  [2]bool
}

func newChangeReader(layout strategy.Layout, filter Filter) changeReader {
	r := changeReader{layout: layout, least: filter.MinChange, ids: map[ID]bool{}, departed: map[uint32]ID{}, indexes: map[uint32]bool{}}
	for _, id := range filter.IDs {
		r.ids[id] = true
	}
	return r
}

// learn prepares to name the vertices of some version, from later names and the departures since.
func (r *changeReader) learn(names publish.Names, departures []publish.Departure) error {
	var first *publish.Departure
	if len(departures) > 0 {
		first = &departures[0]
	}
	if names == r.names && first == r.first {
		return nil
	}
	r.names, r.first = nil, first
	clear(r.departed)
	clear(r.indexes)
	for _, d := range slices.Backward(departures) {
		r.departed[d.Index] = d.ID
		if r.ids[d.ID] {
			r.indexes[d.Index] = true
		}
	}
	for id := range r.ids {
		v, err := names.Index(id)
		if err != nil {
			return err
		}
		r.indexes[v] = true
	}
	r.names = names
	return nil
}

func (r *changeReader) id(v uint32) (ID, error) {
	if id, ok := r.departed[v]; ok {
		return id, nil
	}
	return r.names.ID(v)
}

func (r *changeReader) hasUnresolved() bool { return r.next < r.records.Len() }

// skipRest drops the changes that have been read and not yet visited.
func (r *changeReader) skipRest() { r.next, r.ready = r.records.Len(), nil }

// resolve fills ready from the next records. It takes few, since an id may be long.
func (r *changeReader) resolve(names publish.Names, departures []publish.Departure) error {
	if err := r.learn(names, departures); err != nil {
		return err
	}
	const enoughText = 16 << 10
	clear(r.buffer[:])
	r.ready = r.buffer[:0]
	for text := 0; r.hasUnresolved() && len(r.ready) < len(r.buffer) && text < enoughText; r.next++ {
		v, before, after := r.records.At(r.next)
		if len(r.ids) > 0 && !r.indexes[v] || !r.large(before, after) {
			continue
		}
		id, err := r.id(v)
		if err != nil {
			return fmt.Errorf("name a changed vertex: %w", err)
		}
		if len(r.ids) > 0 && !r.ids[id] {
			continue
		}
		var c resolved
		for i, lanes := range [2][]float64{before, after} {
			c.rows[i], c.has[i] = Row{ID: id, Values: lanes}, lanes != nil
			if lanes != nil && r.layout.Named {
				label, err := r.id(uint32(lanes[0]))
				if err != nil {
					return fmt.Errorf("name a changed vertex: %w", err)
				}
				c.rows[i].Label, c.rows[i].Values = label.String(), nil
			} else if lanes != nil {
				c.rows[i].Label = bestLabel(&r.layout, lanes)
			}
		}
		r.ready = append(r.ready, c)
		text += len(c.rows[0].Label) + len(c.rows[1].Label)
		if _, integer := id.Uint64(); !integer {
			text += len(id.String())
		}
	}
	return nil
}

func (r *changeReader) large(before, after []float64) bool {
	if r.least <= 0 || before == nil || after == nil || r.layout.Named {
		return true
	}
	for i := range before {
		if math.Abs(after[i]-before[i]) >= r.least {
			return true
		}
	}
	return bestLabel(&r.layout, before) != bestLabel(&r.layout, after)
}

func (r *changeReader) visit(visit func(Change) error) error {
	for ; len(r.ready) > 0; r.ready = r.ready[1:] {
		c := &r.ready[0]
		change := Change{ID: c.rows[0].ID}
		if c.has[0] {
			change.Old = &c.rows[0]
		}
		if c.has[1] {
			change.New = &c.rows[1]
		}
		if err := visit(change); err != nil {
			return err
		}
	}
	return nil
}

package vertexprops

import (
	"context"
	"fmt"
	"hash/fnv"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// maxLabelBytes bounds what is held of the labels before any plan has counted them.
const maxLabelBytes = 2 << 20

// An input is a column with a handle for each vertex.
type input struct {
	*program.Column
	loaded     bool
	anyWidth   bool
	source     graph.ID
	count      int64          // the vertices that have it
	labelIndex map[string]int // in Labels
	uses       []int64        // by index in Labels
	labelBytes int64

	sourceAt uint32 // one more than the source's index; it has no other handles
	handles  offheap.Array[uint32]
	pool     offheap.Array[float64]
	entries  uint32   // in pool
	free     []uint32 // entries to use again
	retired  []uint32 // entries that the old properties still name
}

func (in *input) handleCount(slots int64) int64 {
	if in.Kind == program.SourceColumn {
		return 0
	}
	return slots
}

func (in *input) grow(env *strategy.Env) error {
	return in.handles.Grow(int(in.handleCount(int64(env.Slots()))))
}

func (in *input) handle(v uint32) uint32 {
	if int(v) < len(in.handles.S) {
		return in.handles.S[v]
	}
	if v+1 == in.sourceAt {
		return 1
	}
	return 0
}

func (in *input) poolBytes() int64 {
	return 8 * int64(in.Width) * strategy.Capacity(max(in.count, int64(in.entries)))
}

// Describe adds an input, and fills in its width or labels from the store.
func (t *Table) Describe(c *program.Column) error {
	in := &input{Column: c, anyWidth: c.Width == 0}
	t.inputs = append(t.inputs, in)
	var err error
	switch c.Kind {
	case program.SourceColumn:
		in.source, err = graph.ParseID(c.Name)
	case program.FlagColumn, program.NumbersColumn, program.LabelsColumn:
		err = in.survey(t.env.Graph)
	}
	if err != nil {
		return fmt.Errorf("%s=%s: %w", c.Key, c.Name, err)
	}
	return nil
}

// Assume adds an input of a graph that does not exist: every vertex has it,
// with the given number of labels or numbers.
func (t *Table) Assume(c *program.Column, lanes int, vertices int64) {
	if c.Kind == program.NumbersColumn && c.Width == 0 {
		c.Width = lanes
	}
	for i := 0; i < lanes && c.Kind == program.LabelsColumn; i++ {
		c.Labels = append(c.Labels, strconv.Itoa(i))
	}
	t.inputs = append(t.inputs, &input{Column: c, count: vertices})
}

func (in *input) survey(stored *storage.Graph) error {
	in.labelIndex = map[string]int{}
	var numbers []float64
	err := stored.Attribute(in.Name, func(v uint32, values []string) (err error) {
		in.count++
		if in.Kind == program.FlagColumn {
			return nil
		}
		if in.Kind == program.LabelsColumn {
			label := strings.Join(values, " ")
			if _, ok := in.labelIndex[label]; !ok {
				in.labelIndex[label], in.labelBytes = 0, in.labelBytes+int64(len(label))+96
			}
			if in.labelBytes > maxLabelBytes {
				return fmt.Errorf("it has too many or too long labels: the first %d already take %d MiB", len(in.labelIndex), maxLabelBytes>>20)
			}
			return nil
		}
		if in.Width == 0 {
			in.Width = len(values)
		}
		numbers = slices.Grow(numbers[:0], in.Width)[:in.Width]
		if err = parseNumbers(numbers, values); err != nil {
			names := stored.Names()
			defer names.Close()
			id, _ := names.ID(v) // the cause is worth reporting even without the id
			return fmt.Errorf("vertex %s: %w", id, err)
		}
		return nil
	})
	in.Labels = slices.Sorted(maps.Keys(in.labelIndex))
	for place, label := range in.Labels {
		in.labelIndex[label] = place
	}
	return err
}

func parseNumbers(numbers []float64, values []string) error {
	if len(values) != len(numbers) {
		return fmt.Errorf("it has %d values where %d are expected", len(values), len(numbers))
	}
	for i, text := range values {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(x-x) {
			return fmt.Errorf("%q is not a finite number", text)
		}
		numbers[i] = x
	}
	return nil
}

func (in *input) load(ctx context.Context, env *strategy.Env) error {
	if in.loaded {
		return nil
	}
	if err := in.grow(env); err != nil {
		return err
	}
	in.loaded, in.count, in.uses = true, 0, make([]int64, len(in.Labels))
	names := env.Graph.Names()
	defer names.Close()
	exists := bitset.Set(env.Graph.Existence())
	switch in.Kind {
	case program.SourceColumn:
		v, err := names.Index(in.source)
		if v != graph.NoIndex && exists.Has(v) {
			in.name(v, in.source)
		}
		return err
	case program.HashColumn:
		return names.Each(exists.Has, func(id graph.ID, v uint32) error {
			in.name(v, id)
			return ctx.Err()
		})
	}
	return env.Graph.Attribute(in.Name, func(v uint32, values []string) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return in.set(v, values)
	})
}

// name tells an input that depends on ids that a vertex has this one.
func (in *input) name(v uint32, id graph.ID) {
	if in.Kind == program.HashColumn {
		var buf [32]byte
		h := fnv.New32a()
		h.Write(id.Append(buf[:0]))
		in.handles.S[v] = h.Sum32()
	} else if id == in.source {
		in.sourceAt = v + 1
	}
}

func (in *input) set(v uint32, values []string) error {
	if old := in.handles.S[v]; old != 0 {
		in.count, in.handles.S[v] = in.count-1, 0
		switch in.Kind {
		case program.LabelsColumn:
			in.uses[old-1]--
		case program.NumbersColumn:
			in.retired = append(in.retired, old)
		}
	}
	if values == nil {
		return nil
	}
	in.count, in.handles.S[v] = in.count+1, 1
	switch in.Kind {
	case program.LabelsColumn:
		place, ok := in.labelIndex[strings.Join(values, " ")]
		if !ok {
			return ErrReshaped
		}
		in.uses[place]++
		in.handles.S[v] = uint32(place + 1)
	case program.NumbersColumn:
		entry, err := in.newEntry()
		if err != nil {
			return err
		}
		in.handles.S[v] = entry
		if parseNumbers(in.Pool[int(entry-1)*in.Width:][:in.Width], values) != nil {
			return ErrReshaped
		}
	}
	return nil
}

func (in *input) newEntry() (uint32, error) {
	if n := len(in.free); n > 0 {
		entry := in.free[n-1]
		in.free = in.free[:n-1]
		return entry, nil
	}
	in.entries++
	err := in.pool.Grow(in.Width * int(strategy.Capacity(int64(in.entries))))
	in.Pool = in.pool.S
	return in.entries, err
}

func (in *input) apply(stored *storage.Graph, d *graph.Delta) error {
	if in.Kind == program.SourceColumn || in.Kind == program.HashColumn {
		return in.applyExistence(stored, d)
	}
	in.free, in.retired = append(in.free, in.retired...), in.retired[:0]
	changed := false
	for _, c := range d.Attributes {
		if c.Name == in.Name {
			if err := in.set(c.Index, c.Values); err != nil {
				return err
			}
			changed = true
		}
	}
	if changed && (slices.Contains(in.uses, 0) || in.anyWidth && in.Width > 0 && in.count == 0) {
		return ErrReshaped
	}
	return nil
}

// applyExistence updates an input that depends on ids. An index changes its
// id only by way of a version in which it does not exist.
func (in *input) applyExistence(stored *storage.Graph, d *graph.Delta) error {
	var names *storage.Names
	for _, c := range d.Vertices {
		if !c.Exists && c.Index+1 == in.sourceAt {
			in.sourceAt = 0
		} else if c.Exists && !c.Existed {
			if names == nil {
				names = stored.Names()
				defer names.Close()
			}
			id, err := names.ID(c.Index)
			if err != nil {
				return err
			}
			in.name(c.Index, id)
		}
	}
	return nil
}

package bulkload

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A dictionaryBuilder indexes more ids than fit in memory, with no random reads.
//
// The spool is cut into generations, each with as many distinct ids as a table
// holds. Within one, an id is replaced by its number in the table, and the
// table is written out in id order. Merging the tables gives each distinct id
// its index, and each (generation, number) the index that it stands for.
// Sorted, those translate the edges one generation at a time.
type dictionaryBuilder struct {
	im       *Importer
	table    dictionary.Table
	numbered spool        // a run for each generation; a number n is held as Identity+n
	ids      extsort.Runs // a run for each generation, of mentions
	sizes    []int        // the ids in each generation
	added    bitset.Set   // the numbers that more than deletions have named in this generation
	waiting  []waitingRecord
	keys     []byte // theirs
}

const mostWaiting = 16

type waitingRecord struct {
	src, dst spooledID
	weight   float64
}

// onlyDeleted marks the mention of an id that its generation names in deletions
// alone. An id with no other mention is no vertex.
const onlyDeleted = 1 << 63

func (im *Importer) buildDictionary() error {
	memory := im.options.Memory
	b := &dictionaryBuilder{
		im: im, table: dictionary.Table{Limit: min(memory*2/5, 16<<30)},
		numbered: spool{runs: extsort.Runs{Dir: im.scratch}}, ids: extsort.Runs{Dir: im.scratch},
	}
	indexes := extsort.New(im.scratch, memory/4)
	defer func() {
		b.table.Free()
		b.numbered.runs.Close()
		b.ids.Close()
		indexes.Close()
	}()
	if err := im.unspool("numbering ids", nil, b.admit); err != nil {
		return err
	}
	if err := errors.Join(b.numberWaiting(), b.endGeneration()); err != nil {
		return err
	}
	b.table.Free()
	err := b.ids.Reduce(im.ctx, memory/8, func(group []*extsort.RunReader, into *extsort.Runs) error {
		return writeMentions(into, func(emit emitMention) error { return mergeMentions(group, emit) })
	})
	if err != nil {
		return err
	}
	if err := b.writeEntries(indexes); err != nil {
		return err
	}
	b.ids.Close()
	return b.translate(indexes)
}

// admit lets a few records wait, so that their misses in the table overlap.
func (b *dictionaryBuilder) admit(src, dst spooledID, weight float64) error {
	for _, id := range [2]*spooledID{&src, &dst} {
		if id.key != nil {
			b.table.Fetch(id.key)
			b.keys = append(b.keys, id.key...)
			id.key = b.keys[len(b.keys)-len(id.key):]
		}
	}
	if b.waiting = append(b.waiting, waitingRecord{src, dst, weight}); len(b.waiting) < mostWaiting {
		return nil
	}
	return b.numberWaiting()
}

func (b *dictionaryBuilder) numberWaiting() (err error) {
	for i := 0; i < len(b.waiting) && err == nil; i++ {
		err = b.number(b.waiting[i].src, b.waiting[i].dst, b.waiting[i].weight)
	}
	b.waiting, b.keys = b.waiting[:0], b.keys[:0]
	return err
}

func (b *dictionaryBuilder) number(src, dst spooledID, weight float64) error {
	// Both ends must be numbered in one generation.
	if !b.table.Reserve(2, len(src.key)+len(dst.key)+18) {
		if err := b.endGeneration(); err != nil {
			return err
		}
		if !b.table.Reserve(2, len(src.key)+len(dst.key)+18) {
			return errors.New("no memory for the id table")
		}
	}
	from, to := b.numberOf(src, weight != retracted), b.numberOf(dst, weight != retracted)
	if math.IsNaN(weight) {
		return nil
	}
	return b.numbered.add(from, to, weight)
}

func (b *dictionaryBuilder) numberOf(id spooledID, adds bool) graph.ID {
	identity := uint64(b.im.summary.Identity)
	var buf [9]byte
	key := id.key
	if key == nil {
		if id.number < identity {
			return graph.IntID(id.number)
		}
		key = mutation.AppendIDKey(buf[:0], graph.IntID(id.number))
	}
	n, ok := b.table.Get(key)
	if !ok {
		n = uint32(b.table.Count)
		b.table.Put(key, n)
		if n%64 == 0 {
			b.added = append(b.added, 0)
		}
	}
	if adds {
		b.added.Add(n)
	}
	return graph.IntID(identity + uint64(n))
}

func (b *dictionaryBuilder) endGeneration() error {
	generation := uint32(len(b.sizes))
	b.sizes = append(b.sizes, b.table.Count)
	err := writeMentions(&b.ids, func(emit emitMention) error {
		return b.table.Drain(func(key []byte, n uint32) error {
			if !b.added.Has(n) {
				return emit(key, layout.EdgeOf(generation, n)|onlyDeleted)
			}
			return emit(key, layout.EdgeOf(generation, n))
		})
	})
	b.added = b.added[:0]
	return errors.Join(err, b.numbered.endRun())
}

// writeEntries gives out indexes in id order and writes the dictionary.
func (b *dictionaryBuilder) writeEntries(indexes *extsort.Sorter) error {
	g := &b.im.summary
	byID, byIndex := b.im.tables.Family(), b.im.tables.Family()
	last := []byte{layout.IndexOfID}
	var reverse []byte
	err := mergeMentions(b.ids.Readers(), func(key []byte, mention uint64) error {
		if !bytes.Equal(key, last[1:]) {
			if mention&onlyDeleted != 0 { // these sort after an id's other mentions
				return indexes.Add(mention&^onlyDeleted, float64(graph.NoIndex))
			}
			if g.Slots == graph.MaxSlots {
				return fmt.Errorf("a store holds at most %d vertices", int64(graph.MaxSlots))
			}
			last, reverse = append(last[:1], key...), layout.IndexKey(reverse[:0], layout.IDOfIndex, uint32(g.Slots))
			g.Slots++
			if err := errors.Join(byID.Put(last, reverse[1:]), byIndex.Put(reverse, key), b.im.ctx.Err()); err != nil {
				return err
			}
		}
		return indexes.Add(mention&^onlyDeleted, float64(g.Slots-1))
	})
	return errors.Join(err, byID.Close(), byIndex.Close())
}

// translate sends each generation's edges to the sort once its indexes are read.
func (b *dictionaryBuilder) translate(indexes *extsort.Sorter) error {
	var indexOf offheap.Array[uint32]
	defer indexOf.Free()
	identity, runs, generation := uint64(b.im.summary.Identity), b.numbered.runs.Readers(), 0
	index := func(id spooledID) uint32 {
		if id.number < identity {
			return uint32(id.number)
		}
		return indexOf.S[id.number-identity]
	}
	advanceTo := func(next int) (err error) {
		for ; generation < next && err == nil; generation++ {
			b.im.options.Progress("indexing edges", int64(generation), int64(len(runs)))
			err = readSpool(runs[generation], func(src, dst spooledID, weight float64) error {
				if from, to := index(src), index(dst); from != graph.NoIndex && to != graph.NoIndex {
					return b.im.addEdge(from, to, weight)
				}
				return nil
			})
		}
		return err
	}
	err := indexes.Drain(b.im.ctx, func(mentions []uint64, values []float64) error {
		for i, mention := range mentions {
			if uint32(mention) == 0 {
				next := int(layout.VertexOf(mention))
				if err := errors.Join(advanceTo(next), indexOf.Grow(b.sizes[next])); err != nil {
					return err
				}
			}
			indexOf.S[uint32(mention)] = uint32(graph.WeightAt(values, i))
		}
		return nil
	})
	if err != nil {
		return err
	}
	return advanceTo(len(runs))
}

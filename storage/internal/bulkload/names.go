package bulkload

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Successors adds edges of weight 1 between declared vertices, faster than Edge would.
func (im *Importer) Successors(src uint32, dsts []uint32) error {
	for _, dst := range dsts {
		if uint64(max(src, dst)) >= im.declared || im.noZero && min(src, dst) == 0 {
			return fmt.Errorf("edge %d -> %d lies outside the %d declared vertices", src, dst, im.declared)
		}
		if err := im.tick(); err != nil {
			return err
		}
		im.begun = true
		im.census.Count(uint64(src), uint64(dst))
		if err := im.addEdge(src, dst, 1); err != nil {
			return err
		}
	}
	return nil
}

// Rename replaces the ids 0 to n-1 of the declared vertices with the n distinct
// ids that each yields, at no cost for each edge. There must be no other
// vertices, and no call after it.
func (im *Importer) Rename(each func(yield func(graph.ID) error) error) error {
	if im.seen.others || im.noZero {
		return errors.New("only vertices declared from 0 can be renamed")
	}
	sorter := extsort.NewRecords(im.scratch, im.options.Memory*2/5)
	defer sorter.Close()
	byID, byIndex := im.tables.Family(), im.tables.Family()
	var named uint64
	var key, reverse []byte
	err := each(func(id graph.ID) error {
		key, reverse = mutation.AppendIDKey(key[:0], id), layout.IndexKey(reverse[:0], layout.IDOfIndex, uint32(named))
		named++
		if named&0xffff == 0 {
			im.options.Progress("sorting names", int64(named), int64(im.declared))
		}
		return errors.Join(byIndex.Put(reverse, key), sorter.Add(key, reverse[1:]), im.ctx.Err())
	})
	if err == nil && named != im.declared {
		err = fmt.Errorf("%d names are given for %d vertices", named, im.declared)
	}
	if err = errors.Join(err, byIndex.Close()); err != nil {
		return err
	}
	last := []byte{layout.IndexOfID}
	err = sorter.Drain(im.ctx, func(key, index []byte) error {
		if bytes.Equal(key, last[1:]) {
			id, _ := mutation.IDOfKey(key) // made above
			return fmt.Errorf("two vertices are named %q", id)
		}
		last = append(last[:1], key...)
		return byID.Put(last, index)
	})
	im.summary.Slots, im.declared = int64(named), 0
	return errors.Join(err, byID.Close())
}

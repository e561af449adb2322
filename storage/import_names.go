package storage

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/internal/extsort"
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
		if err := im.addEdge(src, dst, 1); err != nil {
			return err
		}
	}
	return nil
}

// Rename replaces the ids 0 to n-1 of the declared vertices with the n distinct
// ids that each yields, at no cost for each edge. There must be no other
// vertices, and no call after it.
func (im *Importer) Rename(each func(yield func(ID) error) error) error {
	if im.seen.others || im.noZero {
		return errors.New("only vertices declared from 0 can be renamed")
	}
	sorter := extsort.NewRecords(im.scratch, im.options.Memory*2/5)
	defer sorter.Close()
	byID, byIndex := im.tables.family(), im.tables.family()
	var named uint64
	var key, reverse []byte
	err := each(func(id ID) error {
		key, reverse = id.appendKey(key[:0]), indexKey(reverse[:0], keyIDOfIndex, uint32(named))
		if named++; named&0xffff == 0 {
			im.options.Progress("sorting names", int64(named), int64(im.declared))
		}
		return errors.Join(byIndex.put(reverse, key), sorter.Add(key, reverse[1:]), im.ctx.Err())
	})
	if err == nil && named != im.declared {
		err = fmt.Errorf("%d names are given for %d vertices", named, im.declared)
	}
	if err = errors.Join(err, byIndex.close()); err != nil {
		return err
	}
	last := []byte{keyIndexOfID}
	err = sorter.Drain(im.ctx, func(key, index []byte) error {
		if bytes.Equal(key, last[1:]) {
			id, _ := idFromKey(key) // made above
			return fmt.Errorf("two vertices are named %q", id)
		}
		last = append(last[:1], key...)
		return byID.put(last, index)
	})
	im.summary.Slots, im.declared = int64(named), 0
	return errors.Join(err, byID.close())
}

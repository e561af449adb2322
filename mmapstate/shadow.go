package mmapstate

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/sgpd/sgpd/mmapstate/internal/blockfile"
)

// mostMovedHome is the bytes of shadows that take only a moment to write again.
const mostMovedHome = 256 << 20

// ShrinkShadows gives back the disk that a checkpoint took for blocks of the mapped files beside the last one's, if that is
// an eighth of those files and is quick to do. It writes the blocks to their homes as another checkpoint, and
// does nothing unless it directly follows Checkpoint.
func (s *State) ShrinkShadows(ctx context.Context) error {
	if !s.clean || s.last == nil {
		return nil
	}
	var away, all int64
	for _, f := range s.files {
		for block := range blockfile.Blocks(f.blocks.Size()) {
			if all++; f.blocks.InShadow(block) {
				away++
			}
		}
	}
	if 8*away <= all || away*blockfile.BlockBytes > mostMovedHome {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(s.files)) {
		if err := s.files[name].moveHome(); err != nil {
			return fmt.Errorf("write a checkpoint: %w", err)
		}
	}
	// Unlike Checkpoint, this never gives up the last one.
	if err := s.checkpoint(ctx, s.last.Identity, s.last.Saved); err != nil {
		return fmt.Errorf("write a checkpoint: %w", err)
	}
	return nil
}

// moveHome writes the blocks that the checkpoint has in the shadow, which sends them home.
func (f *File) moveHome() error {
	defer f.blocks.Rest()
	for from, end := int64(0), blockfile.Blocks(f.blocks.Size()); from < end; from++ {
		to := from
		for to < end && f.blocks.InShadow(to) {
			to++
		}
		if to > from {
			if err := f.blocks.Write(f.span(from, to), from); err != nil {
				return err
			}
		}
		from = to
	}
	return nil
}

package engine

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/sgpd/sgpd/engine/internal/publish"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/mmapstate"
)

// A savedState is the files of an analysis, with what its checkpoint saved beside them.
type savedState struct {
	files *mmapstate.State
	// stamp is that of the version which the files are of, and saved is the strategy's own. They are 0 and nil for empty files.
	stamp uint64
	saved []byte
}

const stampBytes = 8

func outputFiles(files *mmapstate.State) publish.Files {
	return publish.Files{Values: files.File("results"), Existence: files.File("existence"), Bounds: files.File("bounds")}
}

func (e *evaluator) folderOf(a *analysis) string { return filepath.Join(e.stateRoot, a.folder()) }

// openState opens an analysis's state, which is empty unless it has a checkpoint of the given identity.
func (e *evaluator) openState(ctx context.Context, a *analysis, identity string) (s savedState, err error) {
	files, saved, err := mmapstate.Open(disk.With(ctx, e.fs), e.folderOf(a), identity)
	if s.files = files; len(saved) >= stampBytes {
		s.stamp, s.saved = binary.LittleEndian.Uint64(saved), saved[stampBytes:]
	}
	a.checkpoint = s.stamp
	return s, err
}

// reset deletes the state.
func (s *savedState) reset(a *analysis) error {
	s.stamp, s.saved, a.checkpoint = 0, nil, 0
	return s.files.Reset()
}

// attach opens the analysis's state, and reports whether it was current. State of
// another version is deleted, unless onlyIfCurrent leaves it alone.
func (e *evaluator) attach(ctx context.Context, a *analysis, onlyIfCurrent bool) (restored bool, err error) {
	defer parallel.Recover(&err)
	s, err := e.openState(ctx, a, e.identity(a))
	if err != nil {
		return false, err
	}
	restored = s.stamp == e.env.Graph.Summary().Stamp && (e.lazy || outputFiles(s.files).Load() == nil)
	if !restored && onlyIfCurrent {
		return false, s.files.Close()
	} else if !restored {
		if err := s.reset(a); err != nil {
			return false, err
		}
	}
	return restored, e.adopt(ctx, a, s)
}

// adopt gives an analysis its state, and publishes the results if they are of the present version.
func (e *evaluator) adopt(ctx context.Context, a *analysis, s savedState) error {
	a.state.open(s.files)
	a.compiledAt = 0
	if err := a.strategy.Open(s.files, s.saved); err != nil {
		return errors.Join(err, s.files.Abandon())
	}
	if err := a.facts.Open(ctx, s.files, s.saved != nil); err != nil {
		return err
	}
	if err := a.out.Resize(outputFiles(s.files), e.env.Slots(), a.strategy.Layout()); err != nil || s.stamp != e.env.Graph.Summary().Stamp {
		return err
	}
	return a.out.Restore(e.version(), a.strategy, !e.lazy)
}

// reopen readies a compiled analysis to be refined from state of the given identity and stamp. It publishes nothing.
func (e *evaluator) reopen(ctx context.Context, a *analysis, identity string, stamp uint64) (err error) {
	defer parallel.Recover(&err)
	s, err := e.openState(ctx, a, identity)
	if err != nil {
		return err
	}
	if s.stamp != stamp {
		return errors.Join(fmt.Errorf("%w: its checkpoint has gone", mmapstate.ErrDamaged), s.files.Close())
	}
	s.files.MarkDirty()
	s.stamp = 0
	if err := e.adopt(ctx, a, s); err != nil {
		return err
	}
	return e.makeResident(ctx, a)
}

// restore makes an analysis current if its state on disk is.
func (e *evaluator) restore(ctx context.Context, a *analysis) error {
	if a.strategy == nil {
		return nil
	}
	if _, err := e.attach(ctx, a, true); err != nil {
		return errors.Join(ctx.Err(), a.discard())
	}
	return nil
}

// suspend writes a current analysis's checkpoint, unless the disk is full, and frees its memory.
func (e *evaluator) suspend(a *analysis) error {
	err := e.checkpoint(context.Background(), a)
	if disk.IsFull(err) || errors.Is(err, mmapstate.ErrDamaged) {
		err = nil
	}
	return a.explain(errors.Join(err, a.discard()))
}

// checkpoint makes a current analysis's state durable, if it has changed.
func (e *evaluator) checkpoint(ctx context.Context, a *analysis) (err error) {
	defer parallel.RecoverFault(&err)
	if !a.state.current() || a.state.files.Clean() {
		return nil
	}
	stamp := e.env.Graph.Summary().Stamp
	saved, err := a.saveAt(stamp)
	if err == nil {
		err = a.state.files.Checkpoint(ctx, e.identity(a), saved)
	}
	if err == nil {
		a.checkpoint = stamp
	}
	return err
}

// saveAt readies a current analysis's files for a checkpoint of the version with a stamp, and returns what to save with them.
func (a *analysis) saveAt(stamp uint64) (_ []byte, err error) {
	defer parallel.Recover(&err)
	saved, err := a.strategy.Save()
	return append(binary.LittleEndian.AppendUint64(nil, stamp), saved...), errors.Join(err, a.out.SaveBounds())
}

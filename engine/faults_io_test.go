package engine_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"runtime/debug"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/testutil/faultydisk"
)

// A target is an op on the paths that contain some text.
type target struct {
	op   faultydisk.Op
	path string
}

var targets = []target{
	{faultydisk.Write, ".log"}, {faultydisk.Sync, ".log"}, {faultydisk.Create, ".log"}, {faultydisk.Rename, ".log"}, {faultydisk.Read, ".log"},
	{faultydisk.Write, ".sst"}, {faultydisk.Sync, ".sst"}, {faultydisk.Create, ".sst"}, {faultydisk.Read, ".sst"}, {faultydisk.Open, ".sst"},
	{faultydisk.Write, "MANIFEST"}, {faultydisk.Sync, "MANIFEST"}, {faultydisk.Create, "MANIFEST"}, {faultydisk.Create, "marker"},
	{faultydisk.Sync, "/state"}, {faultydisk.Open, "/state"}, {faultydisk.Sync, "/scratch"}, {faultydisk.Write, "/scratch"}, {faultydisk.Rename, "/scratch"},
	{faultydisk.Sync, ""}, {faultydisk.Rename, "dbtmp"}, {faultydisk.Link, ""}, {faultydisk.Remove, ""}, {faultydisk.Look, ""}, {faultydisk.Read, ""}, {faultydisk.Open, ""},
}

// A saboteur fails one op, and perhaps every later one of its kind.
type saboteur struct {
	mu         sync.Mutex
	armed      bool
	target     target
	spare      int // the ops to let pass first
	cause      syscall.Errno
	lasting    bool
	struck     bool
	background bool

	// A snapshot asks for the image of a crash at the next mark.
	snapshot func(*faultydisk.Disk)
}

func (s *saboteur) observe(d *faultydisk.Disk, e faultydisk.Event) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e.Op == faultydisk.Mark && s.snapshot != nil {
		s.snapshot(d)
		s.snapshot = nil
	}
	if !s.armed || e.Op != s.target.op || !s.struck && !strings.Contains(e.Path, s.target.path) {
		return nil
	}
	s.spare--
	if s.spare >= 0 {
		return nil
	}
	if !s.struck {
		stack := string(debug.Stack())
		s.background = !strings.Contains(stack, "sgpd/engine.") && !strings.Contains(stack, "LogWriter") && !strings.Contains(stack, "sgpd/storage.")
	}
	s.struck, s.armed = true, s.lasting
	return &fs.PathError{Op: string(e.Op), Path: e.Path, Err: s.cause}
}

func (s *saboteur) with(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

func (s *saboteur) hasStruck() (struck bool) {
	s.with(func() { struck = s.struck })
	return struck
}

// endure goes on until the saboteur has struck and that has had time to show, and then recovers.
func (s *saboteur) endure(v *crashHarness, turn *int) error {
	var failure error
	for turns, after := 0, 0; turns < 18 && after < 3 && failure == nil; turns++ {
		failure = v.act(*turn)
		*turn++
		if s.hasStruck() {
			after++
			v.amend(func(p *promise) { p.clean = false }) // an analysis may have failed, or found no room
		}
	}
	switch {
	case errors.Is(failure, errBroken), failure != nil && !s.hasStruck():
		return failure
	case !s.hasStruck():
		s.with(func() { s.armed = false })
		return nil
	case failure != nil && !strings.Contains(failure.Error(), s.cause.Error()):
		return broken("the error hides its cause: %v", failure)
	}
	if v.engine != nil {
		// Whatever can still be read is right.
		if got, err := contentOf(v.ctx, v.engine, v.ids); err == nil {
			if _, err := among(got, v.promise.Load().allowed); err != nil {
				return err
			}
		}
	}
	if errors.Is(failure, engine.ErrDiskFull) && v.engine != nil && s.target.op != faultydisk.Sync {
		s.with(func() { s.armed = false })
		if err := v.inspect(); err != nil {
			return fmt.Errorf("with room again after %w: %w", failure, err)
		}
		if err := v.write(); err != nil {
			return broken("with room again after %v: %v", failure, err)
		}
	}
	_ = v.close() // it may repeat the fault, and must return
	s.with(func() { s.armed = false })
	return s.restart(v)
}

// restart opens the store again, half of the time after a loss of power.
func (s *saboteur) restart(v *crashHarness) error {
	if v.IntN(2) == 0 {
		var image *faultydisk.Image
		s.with(func() { s.snapshot = func(d *faultydisk.Disk) { image = d.Crash(v.Rand, 50*v.IntN(2)) } })
		v.disk.Reach(disk.Recover)
		if err := v.boot(image, s.observe); err != nil {
			return err
		}
	}
	if err := v.inspectBackup(v.promise.Load()); err != nil {
		return err
	}
	v.amend(func(p *promise) { p.backup = "" })
	return v.recover()
}

func TestIOErrors(t *testing.T) {
	t.Parallel()
	counts, total, background, next := map[faultydisk.Op]int{}, 0, 0, 0
	for seed := 0; total < *ioErrors; seed++ {
		require.True(t, t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			s, random := &saboteur{}, rand.New(rand.NewPCG(uint64(seed), 31))
			v, turn := newCrashHarness(t, seed, s.observe), 0
			for range 10 {
				s.with(func() {
					s.armed, s.struck, s.target, s.spare, s.lasting = true, false, targets[next%len(targets)], random.IntN(1<<random.IntN(4)), random.IntN(3) == 0
					s.cause = syscall.EIO
					if op := s.target.op; (op == faultydisk.Write || op == faultydisk.Create || op == faultydisk.Rename || op == faultydisk.Sync) && random.IntN(2) == 0 {
						s.cause = syscall.ENOSPC
					}
				})
				next++
				require.NoError(t, s.endure(v, &turn), "%v on %+v, lasting %v", s.cause, s.target, s.lasting)
				if s.hasStruck() {
					counts[s.target.op], total = counts[s.target.op]+1, total+1
					if s.background {
						background++
					}
				}
			}
		}))
	}
	t.Logf("%d errors, %d of them in Pebble's background work: %v", total, background, counts)
	require.NotZero(t, background)
	for _, op := range []faultydisk.Op{faultydisk.Read, faultydisk.Write, faultydisk.Sync, faultydisk.Rename} {
		require.NotZero(t, counts[op], op)
	}
}

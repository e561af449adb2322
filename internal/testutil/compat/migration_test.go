package compat

import (
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/testutil/faultydisk"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// A migration is a recorded store on a faulty disk, with the edges that its history gives.
type migration struct {
	*testing.T
	number int // among the recorded stores
	dir    string
	image  *faultydisk.Image // of the store as it was recorded
	want   []oracle.Edge
}

func unobserved(*faultydisk.Disk, faultydisk.Event) error { return nil }

// eachMigration runs a test on each recorded store.
func eachMigration(t *testing.T, test func(m migration)) {
	fixture := formatOne(t)
	for number, s := range recordedStores {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			model := &oracle.Window{Graph: oracle.New(s.undirected), Span: int64(s.window.Seconds())}
			history(readLines(t, filepath.Join(fixture, s.name, "history"))).applyTo(t, model)
			root := t.TempDir()
			m := migration{T: t, number: number, dir: filepath.Join(root, "store"), want: model.Edges()}
			blank, err := faultydisk.Blank(root, m.dir)
			require.NoError(t, err)
			d, err := blank.Boot(unobserved)
			require.NoError(t, err)
			from := filepath.Join(fixture, s.name, "store/graph")
			files, err := os.ReadDir(from)
			require.NoError(t, errors.Join(err, d.MkdirAll(m.dir+"/graph", 0o777)))
			for _, file := range files {
				require.NoError(t, vfs.CopyAcrossFS(vfs.Default, filepath.Join(from, file.Name()), d, filepath.Join(m.dir, "graph", file.Name())))
			}
			require.NoError(t, errors.Join(disk.SyncDir(d, m.dir+"/graph"), disk.SyncDir(d, m.dir), disk.SyncDir(d, root)))
			m.image = d.Crash(rand.New(rand.NewPCG(0, 0)), 0)
			require.NoError(t, d.Close())
			test(m)
		})
	}
}

// on calls use with a disk that has an image on it.
func (m migration) on(image *faultydisk.Image, observe faultydisk.Observer, use func(d *faultydisk.Disk)) {
	d, err := image.Boot(observe)
	require.NoError(m, err)
	use(d)
	require.NoError(m, d.Close())
}

// load opens and loads the store, which migrates it, and then calls use. It closes the store whatever comes of that.
func (m migration) load(ctx context.Context, on disk.FS, use func(s *storage.Store) error) error {
	s, err := storage.Open(disk.With(ctx, on), m.dir, storage.Options{PebbleBytes: 4 << 20, Threads: 2})
	if err != nil {
		return err
	}
	if err = s.SetLimits(ctx, storage.Limits{Overlay: 16 << 20, Cache: 16 << 20, Dictionary: 1 << 20, Step: 16 << 20}); err == nil {
		err = s.Load(ctx)
	}
	if err == nil {
		err = use(s)
	}
	return errors.Join(err, s.Close())
}

func unused(*storage.Store) error { return nil }

// holds checks a store against the history, after finishing any pending batch.
func (m migration) holds(s *storage.Store) error {
	if _, err := s.Apply(m.Context(), &graph.Batch{}); err != nil {
		return err
	}
	var got []oracle.Edge
	err := s.Edges(m.Context(), 1<<20, func(src, dst graph.ID, weight float64) error {
		got = append(got, oracle.Edge{Src: src.String(), Dst: dst.String(), Weight: weight})
		return nil
	})
	if err == nil && !slices.Equal(got, m.want) {
		return fmt.Errorf("the store has %d edges, which are not the %d of its history", len(got), len(m.want))
	}
	return errors.Join(err, s.Check(m.Context()))
}

// A census tells in what form a closed store is.
type census struct {
	format                            uint32
	partitions, formatOne, compressed int
	bytes                             int // of the partitions and the degrees
}

func (m migration) census(on vfs.FS) (c census) {
	db, err := pebble.Open(m.dir+"/graph", &pebble.Options{FS: on, ReadOnly: true, Logger: silent{pebble.DefaultLogger}})
	require.NoError(m, err)
	keys, err := db.NewIter(nil)
	require.NoError(m, err)
	for keys.First(); keys.Valid(); keys.Next() {
		switch value := keys.Value(); keys.Key()[0] {
		case 'f':
			c.format = binary.BigEndian.Uint32(value[4:])
		case 'd':
			if len(value) == 8 {
				c.formatOne++
			}
		case 'p':
			c.partitions, c.compressed, c.bytes = c.partitions+1, c.compressed+int(value[7]>>7), c.bytes+len(value)
		case 'g':
			c.bytes += len(value)
		}
	}
	require.NoError(m, errors.Join(keys.Close(), db.Close()))
	return c
}

// requireRecovery requires that the next opening finishes the migration, and finds the store whole.
func (m migration) requireRecovery(on disk.FS, after string) {
	require.NoError(m, m.load(m.Context(), on, m.holds), after)
	c := m.census(on)
	require.EqualValues(m, 2, c.format, after)
	require.Zero(m, c.formatOne, after)
}

var migrationSteps = []disk.Step{disk.RaiseFormat, disk.Migrate, disk.AdoptMigration}

func TestAMigrationLeavesAStoreWholeAndSmaller(t *testing.T) {
	var compressed atomic.Int64
	t.Cleanup(func() { assert.NotZero(t, compressed.Load(), "no partition was compressed") })
	eachMigration(t, func(m migration) {
		var migrations atomic.Int64
		m.on(m.image, func(_ *faultydisk.Disk, e faultydisk.Event) error {
			if e.Op == faultydisk.Mark && e.Step == disk.Migrate {
				migrations.Add(1)
			}
			return nil
		}, func(d *faultydisk.Disk) {
			before := m.census(d)
			require.Equal(m, census{1, before.partitions, before.partitions, 0, before.bytes}, before)
			require.NoError(m, m.load(m.Context(), d, unused))
			after := m.census(d)
			require.Equal(m, census{2, before.partitions, 0, after.compressed, after.bytes}, after)
			if len(m.want) > 1000 {
				require.Less(m, after.bytes, before.bytes)
			}
			compressed.Add(int64(after.compressed))
			m.requireRecovery(d, "a migration")
			require.EqualValues(m, 1, migrations.Load())
		})
	})
}

func TestPowerLossAtEveryOperationOfAMigration(t *testing.T) {
	eachMigration(t, func(m migration) {
		random, images, steps := rand.New(rand.NewPCG(1, 53)), map[string]*faultydisk.Image{}, map[disk.Step]bool{}
		m.on(m.image, func(d *faultydisk.Disk, e faultydisk.Event) error {
			if e.Op == faultydisk.Look || e.Op == faultydisk.Read || !steps[disk.RaiseFormat] && e.Step != disk.RaiseFormat {
				return nil
			}
			steps[e.Step] = true
			percent := []int{0, 50, 100}[len(images)%3]
			images[fmt.Sprintf("crash %d at %+v, which %d%% survived", len(images), e, percent)] = d.Crash(random, percent)
			return nil
		}, func(d *faultydisk.Disk) { require.NoError(m, m.load(m.Context(), d, unused)) })
		for _, step := range migrationSteps {
			require.True(m, steps[step], step)
		}
		for crash, image := range images {
			m.on(image, unobserved, func(d *faultydisk.Disk) {
				c := m.census(d)
				require.True(m, c.format == 2 || c.formatOne == c.partitions, "the first release would open partitions that it cannot read: %s", crash)
				m.requireRecovery(d, crash)
			})
		}
		m.Logf("%d crash points", len(images))
	})
}

// A trap acts at one operation, counted from the start of a migration.
type trap struct {
	mu              sync.Mutex
	counts          func(faultydisk.Event) bool
	spare           int
	begun, disarmed bool
	sprung          *faultydisk.Event
	act             func(e faultydisk.Event) error
}

func (p *trap) observe(_ *faultydisk.Disk, e faultydisk.Event) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.begun = p.begun || e.Step == disk.RaiseFormat
	if !p.begun || p.disarmed || e.Op == faultydisk.Mark || !p.counts(e) {
		return nil
	}
	p.spare--
	if p.spare >= 0 {
		return nil
	}
	p.sprung, p.disarmed = &e, true
	return p.act(e)
}

// disarm returns the operation at which the trap acted, or nil.
func (p *trap) disarm() *faultydisk.Event {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.disarmed = true
	return p.sprung
}

func anyOperation(faultydisk.Event) bool { return true }

var everyOperation = flag.Bool("every-operation", false, "disturb each file operation of each migration, and not a sample of them")

// atOperations migrates the store once for one in every so many of the file operations that count, and acts at
// that one. It gives judge the outcome, and then requires the store to recover. The stores start at different operations.
func (m migration) atOperations(counts func(faultydisk.Event) bool, stride int, act func(e faultydisk.Event, cancel func()) error, judge func(e faultydisk.Event, err error)) {
	if *everyOperation {
		stride = 1
	}
	for spare, done := m.number%stride, false; !done; spare += stride {
		ctx, cancel := context.WithCancel(m.Context())
		p := &trap{counts: counts, spare: spare, act: func(e faultydisk.Event) error { return act(e, cancel) }}
		m.on(m.image, p.observe, func(d *faultydisk.Disk) {
			err := m.load(ctx, d, unused)
			e := p.disarm()
			if done = e == nil; done {
				require.NoError(m, err)
				require.GreaterOrEqual(m, spare, stride, "no operation was disturbed")
				m.Logf("%d operations", spare)
				return
			}
			judge(*e, err)
			m.requireRecovery(d, fmt.Sprintf("operation %d, %+v, which gave %v", spare, *e, err))
		})
		cancel()
	}
}

func TestIOErrorsInAMigration(t *testing.T) {
	eachMigration(t, func(m migration) {
		failures := 0
		m.atOperations(anyOperation, len(recordedStores), func(e faultydisk.Event, _ func()) error {
			return &fs.PathError{Op: string(e.Op), Path: e.Path, Err: syscall.EIO}
		}, func(e faultydisk.Event, err error) {
			if err != nil {
				failures++
				require.ErrorContains(m, err, syscall.EIO.Error(), "%+v", e)
			}
		})
		require.NotZero(m, failures)
	})
}

func TestACancelledMigrationIsFinishedLater(t *testing.T) {
	eachMigration(t, func(m migration) {
		stopped := 0
		m.atOperations(anyOperation, 17, func(_ faultydisk.Event, cancel func()) error {
			cancel()
			return nil
		}, func(e faultydisk.Event, err error) {
			if err != nil {
				stopped++
				require.ErrorIs(m, err, context.Canceled, "%+v", e)
			}
		})
		require.NotZero(m, stopped)
	})
}

func TestADiskThatFillsBeforeTheNewTablesAreAdoptedOnlyPostponesAMigration(t *testing.T) {
	takesSpace := func(e faultydisk.Event) bool {
		return e.Step == disk.Migrate && (e.Op == faultydisk.Create || e.Op == faultydisk.Write || e.Op == faultydisk.Sync && strings.Contains(e.Path, "/migrated/"))
	}
	eachMigration(t, func(m migration) {
		m.atOperations(takesSpace, len(recordedStores), func(e faultydisk.Event, _ func()) error {
			return &fs.PathError{Op: string(e.Op), Path: e.Path, Err: syscall.ENOSPC}
		}, func(e faultydisk.Event, err error) { require.NoError(m, err, "%+v", e) })
	})
}

// A smallDisk reports so many free bytes.
type smallDisk struct {
	disk.FS
	free *atomic.Uint64
}

func (s smallDisk) GetDiskUsage(string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{AvailBytes: s.free.Load(), TotalBytes: 1 << 40}, nil
}

func TestWithoutDiskSpaceAStoreIsUsedUnmigrated(t *testing.T) {
	eachMigration(t, func(m migration) {
		m.on(m.image, unobserved, func(d *faultydisk.Disk) {
			small := smallDisk{d, new(atomic.Uint64)}
			require.NoError(m, m.load(m.Context(), small, func(s *storage.Store) error {
				_, err := s.Apply(m.Context(), &graph.Batch{})
				require.ErrorIs(m, err, storage.ErrDiskFull)
				return s.Check(m.Context())
			}))
			c := m.census(d)
			require.Equal(m, c.partitions, c.formatOne)

			require.NoError(m, m.load(m.Context(), small, func(s *storage.Store) error {
				small.free.Store(1 << 39)
				return m.holds(s) // which writes
			}))
			c = m.census(d)
			require.EqualValues(m, 2, c.format, "a store that has been written is of the new format")
			require.NotZero(m, c.formatOne)
			m.requireRecovery(small, "a full disk")
		})
	})
}

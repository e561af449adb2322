package compat

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/streamvbyte"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// A recorded store is one that an earlier sgpd wrote. It lies in the fixture of each format
// as a folder with the store, its history and the specs of its analyses.
type recorded struct {
	name       string
	record     func(r *recorder)
	undirected bool
	window     time.Duration
	// receipt is the answer to the batch that had receiptKey, if there was one.
	receipt engine.Report
	// clean says that its results are ready without recomputing. That is not a
	// promise: set it to false on raising the engine's stateFormat.
	clean bool
}

const receiptKey = "first release"

var receiptDigest = [16]byte{1, 2, 3, 15: 16}

var recordedStores = []recorded{
	{name: "closed", record: recordClosed, receipt: engine.Report{Version: 2, Added: 3, Deleted: 2, Updated: 1, Ignored: 4}},
	{name: "killed", record: recordKilled, undirected: true, window: 100 * time.Second, receipt: engine.Report{Version: 1, Added: 2}},
	{name: "in-what-if", record: recordInWhatIf},
	{name: "in-cut-batch", record: recordInCutBatch, window: 100 * time.Second},
}

func formatOne(t *testing.T) string { return storesOfFormat(t, 1) }

func storesOfFormat(t *testing.T, format int) string {
	return Fixture(t, fmt.Sprintf("testdata/format-%d.zip", format), func(dir string) {
		for _, s := range recordedStores {
			r := &recorder{T: t, recorded: s, dir: filepath.Join(dir, s.name)}
			s.record(r)
			r.write("history", r.history)
			r.write("analyses", r.specs)
		}
	})
}

func options() engine.Options {
	return engine.Options{Budget: 512 << 20, Threads: 2, Algorithms: algorithms.All()}
}

func open(t *testing.T, dir string) *engine.Engine {
	e, err := engine.Open(t.Context(), dir, options())
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, e.Close()) })
	return e
}

func readLines(t *testing.T, path string) []string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return linesOf(string(text))
}

func TestStoresOfTheFirstReleaseOpenWhole(t *testing.T) { requireStoresOpenWhole(t, 1) }

func TestStoresOfFormatTwoOpenWhole(t *testing.T) { requireStoresOpenWhole(t, 2) }

func requireStoresOpenWhole(t *testing.T, format int) {
	fixture := storesOfFormat(t, format)
	for _, s := range recordedStores {
		t.Run(s.name, func(t *testing.T) {
			dir := filepath.Join(fixture, s.name)
			lines, specs := history(readLines(t, dir+"/history")), readLines(t, dir+"/analyses")
			model := &oracle.Window{Graph: oracle.New(s.undirected), Span: int64(s.window.Seconds())}
			lines.applyTo(t, model)
			if format == 1 {
				model.Upgrade()
			}
			requireWhole := func(e *engine.Engine) {
				g := model.Graph
				requireGraph(t, e, g)
				for _, spec := range specs {
					requireResults(t, e, g, spec)
				}
				checks, err := e.Verify(t.Context())
				require.NoError(t, err)
				require.Len(t, checks, 1+len(specs))
				for _, c := range checks {
					require.NoError(t, c.Err, c.Name)
				}
				s.requireReceipt(t, e)
			}

			e := open(t, dir+"/store")
			status := e.Status()
			require.Equal(t, s.undirected, status.Undirected)
			require.Equal(t, s.window, status.Window)
			for _, a := range status.Analyses {
				require.False(t, s.clean && a.Stale, "the state of %s was not taken up", a.Name)
			}
			requireWhole(e)

			// These refine what state there is, reuse an index, and expire some of a window's edges.
			more := history{"@1260 a 0 later 2", "@1260 d 0 5", "@1260 a later 7 0.5", "@1261 a 7 0", "@1262 dv 9", "@1263 sv 11 label green"}
			for _, line := range more {
				report, err := e.Apply(t.Context(), history{line}.batch(t))
				require.NoError(t, err)
				for _, a := range report.Analyses {
					require.NoError(t, a.Err)
				}
			}
			more.applyTo(t, model)
			require.NoError(t, e.Close())
			requireWhole(open(t, dir+"/store"))
		})
	}
}

func (s recorded) requireReceipt(t *testing.T, e *engine.Engine) {
	if s.receipt.Version == 0 {
		return
	}
	again, want := history{"a not applied"}.batch(t), s.receipt
	again.SetKey(receiptKey, receiptDigest)
	report, err := e.Apply(t.Context(), again)
	require.NoError(t, err)
	want.Repeated = true
	require.Equal(t, want, report)

	again.SetKey(receiptKey, [16]byte{})
	_, err = e.Apply(t.Context(), again)
	require.ErrorIs(t, err, engine.ErrKeyReused)
}

func TestLogsResumeWhereTheFirstReleaseLeftThem(t *testing.T) {
	dir := filepath.Join(formatOne(t), "closed")
	e := open(t, dir+"/store")
	for name, rest := range map[string]history{"operations.log": {"d p q", "a q 3 4"}, "edges.csv": {"a r p 0.25"}} {
		position, err := e.Position(name)
		require.NoError(t, err)
		log, err := mutlog.Open(t.Context(), filepath.Join(dir, name), mutlog.Options{})
		require.NoError(t, err)
		require.NoError(t, log.Resume(position))
		assert.JSONEq(t, string(position), string(log.Position()), "every member is understood")

		var got engine.Batch
		require.NoError(t, log.Fill(&got, mutlog.Limit{}))
		want := rest.batch(t)
		want.SetPosition(log.Source(), log.Position())
		assert.Equal(t, want, &got, name)
		assert.ErrorIs(t, log.Fill(&got, mutlog.Limit{}), io.EOF)
		require.NoError(t, log.Close())
	}
}

// The fixture guards only what it holds.
func TestTheRecordedStoresHoldEveryKindOfRecord(t *testing.T) {
	fixture, families, idKinds, weightKinds := formatOne(t), map[byte]bool{}, map[byte]bool{}, map[byte]bool{}
	hubSpans := false
	for _, s := range recordedStores {
		db, err := pebble.Open(filepath.Join(fixture, s.name, "store/graph"), &pebble.Options{ReadOnly: true, Logger: silent{pebble.DefaultLogger}})
		require.NoError(t, err)
		if s.name == "killed" {
			tables, err := db.SSTables()
			require.NoError(t, err)
			for _, table := range slices.Concat(tables...) {
				assert.False(t, table.Smallest.UserKey[0] <= 't' && 't' <= table.Largest.UserKey[0], "its times are only in the write-ahead log")
			}
		}
		keys, err := db.NewIter(nil)
		require.NoError(t, err)
		for keys.First(); keys.Valid(); keys.Next() {
			key := keys.Key()
			switch families[key[0]] = true; key[0] {
			case 'i':
				idKinds[key[1]] = true
			case 'p':
				weightKinds[weightKind(t, keys.Value())] = true
				hubSpans = hubSpans || string(key[2:6]) == "\x00\x00\x00\x00" && string(key[6:]) != "\x00\x00\x00\x00"
			}
		}
		require.NoError(t, keys.Close())
		require.NoError(t, db.Close())
	}
	assert.Equal(t, "AKadefghiklmnprstux", string(slices.Sorted(maps.Keys(families))))
	assert.Equal(t, []byte{0, 1, 2, 3}, slices.Sorted(maps.Keys(idKinds)))
	assert.Equal(t, []byte{0, 1, 2}, slices.Sorted(maps.Keys(weightKinds)))
	assert.True(t, hubSpans, "a partition starts inside the list of vertex 0")

	paths, err := filepath.Glob(filepath.Join(fixture, "closed/store/state/*/*"))
	require.NoError(t, err)
	var files []string
	for _, path := range paths {
		files = append(files, filepath.Base(path))
	}
	assert.Subset(t, files, strings.Fields("manifest results slots rows spill out-weights in-weights values sums costs parents labels counts order messages-0"))
}

func TestTheStoresOfFormatTwoHoldWhatItAdded(t *testing.T) {
	fixture, found := storesOfFormat(t, 2), map[string]bool{}
	for _, s := range recordedStores {
		db, err := pebble.Open(filepath.Join(fixture, s.name, "store/graph"), &pebble.Options{ReadOnly: true, Logger: silent{pebble.DefaultLogger}})
		require.NoError(t, err)
		keys, err := db.NewIter(nil)
		require.NoError(t, err)
		for keys.First(); keys.Valid(); keys.Next() {
			switch value := keys.Value(); keys.Key()[0] {
			case 'p':
				found[[]string{"packed neighbours", "compressed neighbours"}[value[7]>>7]] = true
			case 'g':
				found["short degrees"] = found["short degrees"] || len(value) < 2560
			case 'o':
				found["history"] = true
			}
		}
		require.NoError(t, errors.Join(keys.Close(), db.Close()))
	}
	assert.Equal(t, map[string]bool{"packed neighbours": true, "compressed neighbours": true, "short degrees": true, "history": true}, found)
}

func weightKind(t *testing.T, partition []byte) byte {
	rest := partition[8:]
	for _, count := range [][]byte{partition[4:], partition[6:]} { // of degrees, and of neighbours
		var ok bool
		rest, ok = streamvbyte.Decode(make([]uint32, binary.LittleEndian.Uint16(count)), rest)
		require.True(t, ok)
	}
	return rest[0]
}

type silent struct{ pebble.Logger }

func (silent) Infof(string, ...any) {}

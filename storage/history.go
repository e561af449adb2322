package storage

import (
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/history"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// historyState is what a store knows of its history.
type historyState struct {
	// changes is the size of the stored records, and limit what it may grow to.
	changes, limit int64
	// restart says that the next commit drops the records before its own.
	restart bool
}

// KeepHistory has later commits remember what they change, for ReadHistory. The limit is in changes: each
// edge, vertex and attribute of a commit is one. With restart, the next commit drops the
// history before it. So does one that would pass the limit, which ends the keeping.
func (s *Store) KeepHistory(limit int64, restart bool) {
	s.history.limit, s.history.restart = limit, restart
}

// HasHistory reports whether the last commit is in the history.
func (s *Store) HasHistory() bool { return s.history.changes > 0 }

// ReadHistory visits the deltas since the version with a stamp, and reports whether the history has them
// all. They have only their edges and vertices, and are valid during the visit, which may be nil.
// It returns their changes, and how many of those are of attributes.
func (s *Store) ReadHistory(stamp uint64, visit func(*graph.Delta)) (changes, attributes int64, complete bool, err error) {
	span, complete, err := history.Read(s.db, stamp, s.graph.summary, visit)
	return span.Changes, span.Attributes, complete, err
}

// writeHistory adds a delta's record to a batch, and returns the state that holds once that is committed.
func (s *Store) writeHistory(batch *kv.Batch, d *graph.Delta) historyState {
	h, own := s.history, history.Changes(d)
	if h.restart {
		h.changes, h.restart = 0, false
	}
	// Where integer ids take over indexes that other ids have left, the history cannot tell the vertices apart.
	before := s.graph.summary
	if h.changes += own; h.changes > h.limit || d.After.Identity > before.Identity && before.Slots > before.Identity {
		h = historyState{}
	}
	if s.history.changes > 0 && h.changes <= own {
		batch.DeleteFamily(layout.History)
	}
	if h.changes > 0 {
		history.Write(batch, s.graph.summary.Stamp, d)
	}
	return h
}

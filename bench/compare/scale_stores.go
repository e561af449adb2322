package main

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
)

const baselineSystem = "Release"

// A contender is a binary of sgpd with stores of its own. Binaries never share
// a store, because a newer one migrates it to a format that an older one cannot open.
type contender struct {
	*session // with its own binary
	name     string
	digest   string // of the binary
	folder   string // for its stores, in each graph's folder
}

func (s *session) contenders(baseline string) ([]contender, error) {
	digest, err := readFile(s.binary, digestOf)
	all := []contender{{s, ourSystem, digest, ourSystem}}
	if err != nil || baseline == "" {
		return all, err
	}
	other := *s
	if other.binary, err = exec.LookPath(baseline); err != nil {
		return nil, fmt.Errorf("--baseline: %w", err)
	}
	digest, err = readFile(other.binary, digestOf)
	return append(all, contender{&other, baselineSystem, digest, "baseline-" + digest}), err
}

func digestOf(r io.Reader) (string, error) {
	hash := sha256.New()
	_, err := io.Copy(hash, r)
	return hex.EncodeToString(hash.Sum(nil)[:8]), err
}

// A ledger describes a store that is kept between runs. It lies beside the store, and
// is removed while the store changes, so a store that was left half changed is made again.
type ledger struct {
	Digest          string // of the binary that last used the store
	Budget          int64
	Vertices, Edges int64  `json:",omitempty"`
	Import          *trial `json:",omitempty"`
	Position        int    // how many mutations of the log the store has had
}

func (s store) ledgerPath() string { return s.dir + ".json" }

// ledger returns nil for a store that must be made again.
func (s store) ledger() (*ledger, error) {
	if missing(s.dir) || missing(s.ledgerPath()) {
		return nil, nil
	}
	return readFile(s.ledgerPath(), func(r io.Reader) (*ledger, error) {
		l := new(ledger)
		return l, json.NewDecoder(r).Decode(l)
	})
}

func (s store) keep(l ledger) error {
	data, err := json.MarshalIndent(l, "", " ")
	if err != nil {
		return err
	}
	return replaceFile(s.ledgerPath(), string(data))
}

// The stores that are kept between runs.
const (
	importedStore = "imported" // has no analysis, and is only ever copied
	rankedStore   = "ranked"   // has PageRank, and moves along the log
)

func (c *campaign) keptStore(who contender, name string) store {
	return store{who.session, filepath.Join(c.dir, who.folder, name), c.budget}
}

// timed runs a command on a store, and keeps the store out of the page cache unless the flags say otherwise.
func (c *campaign) timed(ctx context.Context, s store, p process) (*trial, error) {
	if !c.flags.cached {
		p.evict = []string{s.dir}
	}
	u, err := s.run(ctx, p)
	return &trial{Usage: u, Budget: s.budget}, err
}

// imported returns the store of the graph, which it imports unless an earlier run has.
func (c *campaign) imported(ctx context.Context, who contender) (s store, l *ledger, err error) {
	s = c.keptStore(who, importedStore)
	if l, err = s.ledger(); err == nil && l == nil {
		l, err = c.importGraph(ctx, who)
	}
	if err == nil {
		c.kept.Vertices, c.kept.Edges = l.Vertices, l.Edges
	}
	return s, l, err
}

// importGraph replaces all of a contender's stores with a new import.
func (c *campaign) importGraph(ctx context.Context, who contender) (*ledger, error) {
	s := c.keptStore(who, importedStore)
	folder := filepath.Dir(s.dir)
	if err := errors.Join(os.RemoveAll(folder), os.MkdirAll(folder, 0o755)); err != nil {
		return nil, err
	}
	p, edges, err := c.importer(ctx, s)
	if err != nil {
		return nil, err
	}
	p.watch = s.dir
	t, err := c.timed(ctx, s, p)
	if err != nil {
		return nil, err
	}
	t.Bytes = float64(folderBytes(s.dir)) / float64(edges)
	now, err := s.status(ctx, "status")
	if err != nil {
		return nil, err
	}
	if now.Edges != edges {
		return nil, fmt.Errorf("%w: the store has %d edges, not %d", errWrong, now.Edges, edges)
	}
	t.Check = "edge count"
	l := ledger{Digest: who.digest, Budget: s.budget, Vertices: now.Vertices, Edges: edges, Import: t}
	return &l, s.keep(l)
}

// analyzed times an analysis on a copy of the imported store, which lasts until the next copy or the end of the row.
func (c *campaign) analyzed(ctx context.Context, who contender, a analysis, budget int64) (store, *trial, error) {
	s, _, err := c.imported(ctx, who)
	if err != nil {
		return s, nil, err
	}
	s.budget = budget
	if s, err = s.copy(); err != nil {
		return s, nil, err
	}
	t, err := c.timed(ctx, s, process{args: s.command("analyze", a.named())})
	return s, t, err
}

// alignRanked readies every contender's ranked store at one position in the log, so that all get the
// same batches, and returns the position. If the stores disagree, or fewer than
// the needed mutations are left, they start again from the imported graph.
func (c *campaign) alignRanked(ctx context.Context, needed int) (position int, err error) {
	ledgers := make([]*ledger, len(c.contenders))
	for i, who := range c.contenders {
		if _, _, err := c.imported(ctx, who); err != nil {
			return 0, err
		}
		l, err := c.keptStore(who, rankedStore).ledger()
		if err != nil {
			return 0, err
		}
		if l != nil && l.Budget == c.budget {
			ledgers[i] = l
		}
		if l = ledgers[i]; l == nil || i > 0 && l.Position != position || needed > 0 && l.Position+needed > len(c.Log) {
			position = 0
		} else {
			position = l.Position
		}
	}
	for i, who := range c.contenders {
		s, l := c.keptStore(who, rankedStore), ledgers[i]
		usable := l != nil && l.Position == position
		if usable && l.Digest == who.digest {
			continue
		}
		// A new build may have to compute the results again, and that must not fall into a timed command.
		err := c.change(who, position, func(store) error {
			if !usable {
				if _, err := c.keptStore(who, importedStore).copyTo(s.dir); err != nil {
					return err
				}
			}
			_, err := s.do(ctx, "analyze", ranks.named())
			return err
		})
		if err != nil {
			return 0, err
		}
	}
	return position, nil
}

// change does work that brings a contender's ranked store to a position in the log.
func (c *campaign) change(who contender, position int, work func(store) error) error {
	s := c.keptStore(who, rankedStore)
	if err := os.RemoveAll(s.ledgerPath()); err != nil {
		return err
	}
	if err := work(s); err != nil {
		return err
	}
	return s.keep(ledger{Digest: who.digest, Budget: s.budget, Position: position})
}

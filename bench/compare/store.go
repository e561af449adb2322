package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
)

// An analysis is a spec for sgpd, with how to check it.
type analysis struct {
	spec      string // without a name
	weights   weighting
	formula   formula
	tolerance deviation
}

// Each of 10 iterations rounds to 10 bits, which can move a lane by 1% at most.
var (
	ranks     = analysis{"pagerank:iterations=10", unweighted, rankFormula, deviation{0.005, 0.01}}
	labelling = analysis{"lp:iterations=10", weighted, labelFormula, deviation{0.005, 0.02}}
)

func paths(w *workload) analysis {
	return analysis{fmt.Sprint("sssp:source=", w.graph.busiest()), weighted, distanceFormula, deviation{}}
}

func (a analysis) in(model string) analysis {
	a.spec += ",model=" + model
	return a
}

const analysisName = "it"

func (a analysis) named() string { return analysisName + "=" + a.spec }

// A store is a folder that the binary works on, under a budget.
type store struct {
	*session
	dir    string
	budget int64
}

func (s store) command(args ...string) []string {
	return append(append([]string{s.binary}, args...),
		"--data", s.dir, "--budget", strconv.FormatInt(s.budget, 10), "--threads", strconv.Itoa(s.threads))
}

func (s store) do(ctx context.Context, args ...string) (usage, error) {
	return s.run(ctx, process{args: s.command(args...)})
}

// copy returns a new store with the same contents, in place of the last copy.
func (s store) copy() (store, error) { return s.copyTo(s.scratch("copy")) }

// copyTo links Pebble's tables, which never change, and syncs the rest so that no writing back is timed.
func (s store) copyTo(dir string) (store, error) {
	to := store{s.session, dir, s.budget}
	if err := os.RemoveAll(to.dir); err != nil {
		return to, err
	}
	return to, fs.WalkDir(os.DirFS(s.dir), ".", func(name string, entry fs.DirEntry, err error) error {
		from, path := filepath.Join(s.dir, name), filepath.Join(to.dir, name)
		switch {
		case err != nil:
			return err
		case entry.IsDir():
			return os.Mkdir(path, 0o755)
		case filepath.Ext(name) == ".sst":
			return os.Link(from, path)
		}
		_, err = readFile(from, func(r io.Reader) (int64, error) {
			file, err := os.Create(path)
			if err != nil {
				return 0, err
			}
			n, err := io.Copy(file, r)
			return n, errors.Join(err, file.Sync(), file.Close())
		})
		return err
	})
}

// A status is the part of `status --json` and `plan --json` that is used here.
type status struct {
	Vertices, Edges int64
	Budget          int64            `json:"budget_bytes"`
	Memory          map[string]int64 `json:"memory_bytes"`
	Minimum         int64            `json:"minimum_budget_bytes,omitempty"`
	WholeCache      int64            `json:"whole_cache_bytes,omitempty"`
	Analyses        []struct {
		Model   string
		Tracked int64 `json:"tracked_vertices"`
		Files   int64 `json:"file_bytes"`
		Stale   bool
	}
}

func (s store) status(ctx context.Context, args ...string) (result status, err error) {
	out, _, err := s.output(ctx, s.command(append(args, "--json")...)...)
	if err != nil {
		return result, err
	}
	err = json.Unmarshal(out, &result)
	return result, err
}

// A report is a line of `replay --report`.
type report struct {
	Added, Deleted int
	Total          float64 `json:"total_ms"`
	Sync           float64 `json:"sync_ms"`
	Analyses       []struct{ MS float64 }
}

func (r report) analysisMS() (ms float64) {
	for _, a := range r.Analyses {
		ms += a.MS
	}
	return ms
}

// readReports reads the reports of a replay in which each of so many mutations must have taken effect.
func readReports(r io.Reader, mutations int) (reports []report, err error) {
	applied := 0
	for lines := json.NewDecoder(r); lines.More(); {
		var line report
		if err := lines.Decode(&line); err != nil {
			return nil, err
		}
		reports, applied = append(reports, line), applied+line.Added+line.Deleted
	}
	if applied != mutations {
		return nil, fmt.Errorf("%w: %d of %d mutations took effect", errWrong, applied, mutations)
	}
	return reports, nil
}

// batches replays w's log from a place in it, and returns the medians of the batches.
func (s store) batches(ctx context.Context, w *workload, a analysis, from int, p pace) (sample, error) {
	log, err := w.logFile(from, from+p.mutations(), a.weights)
	if err != nil {
		return sample{}, err
	}
	u, err := s.do(ctx, "replay", log, "--analysis", a.named(), "--batch", strconv.Itoa(p.size), "--report", s.scratch("report"))
	if err != nil {
		return sample{}, err
	}
	reports, err := readFile(s.scratch("report"), func(r io.Reader) ([]report, error) { return readReports(r, p.mutations()) })
	if err != nil {
		return sample{}, err
	}
	if len(reports) != p.count {
		return sample{}, fmt.Errorf("replay made %d batches, not %d", len(reports), p.count)
	}
	result := sampleOf(each(reports, func(r report) float64 { return r.Total - r.Sync }), each(reports, report.analysisMS), u)
	result.Sync = median(each(reports, func(r report) float64 { return r.Sync }))
	return result, nil
}

// fresh times fresh runs on a copy of the store: those that the stateless model makes after each batch.
func (s store) fresh(ctx context.Context, w *workload, a analysis, runs int) (sample, error) {
	s, err := s.copy()
	if err != nil {
		return sample{}, err
	}
	result, err := s.batches(ctx, w, a.in("stateless"), 0, pace{1, runs})
	if err != nil {
		return result, err
	}
	result.Value, result.Mean, result.Sync = result.Analysis, 0, 0
	result.Error, err = s.compare(ctx, w, a, runs)
	return result, err
}

// compare checks the stored results against the formula, after so many mutations.
func (s store) compare(ctx context.Context, w *workload, a analysis, mutations int) (deviation, error) {
	if err := s.current(ctx); err != nil {
		return deviation{}, err
	}
	path := s.scratch("results.tsv")
	if _, err := s.do(ctx, "export", analysisName, "--out", path); err != nil {
		return deviation{}, err
	}
	want := w.answer(a.formula, mutations)
	got, err := readFile(path, func(r io.Reader) ([]float64, error) { return readValues(r, w.Vertices, want.lanes) })
	if err != nil {
		return deviation{}, err
	}
	return want.checkExport(got, a.tolerance)
}

// current fails if reading the results would compute them again.
func (s store) current(ctx context.Context) error {
	now, err := s.status(ctx, "status")
	if err == nil && (len(now.Analyses) != 1 || now.Analyses[0].Stale) {
		return errors.New("the results that were timed are not in the store, so they cannot be checked")
	}
	return err
}

// check is compare, and then sgpd's own verify.
func (s store) check(ctx context.Context, w *workload, a analysis, mutations int) (deviation, error) {
	d, err := s.compare(ctx, w, a, mutations)
	if err == nil {
		_, err = s.do(ctx, "verify")
	}
	return d, err
}

// checkGraph compares the stored edges with g's, and verifies the store.
func (s store) checkGraph(ctx context.Context, g *graph) error {
	path := s.scratch("edges.tsv")
	if _, err := s.do(ctx, "export", "--graph", "--out", path); err != nil {
		return err
	}
	_, err := s.do(ctx, "verify")
	return errors.Join(err, checkEdges(path, readEdges, g))
}

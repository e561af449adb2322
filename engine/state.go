package engine

import "github.com/sgpd/sgpd/mmapstate"

// A phase is where an analysis is in its life.
//
//	stale             --open-->          mapped
//	mapped            --makeResident-->  resident
//	mapped, resident  --close-->         stale
//	stale             --fail-->          failed
//	failed            --retry-->         stale
//	stale, failed     --exclude-->       overBudget
type phase int

const (
	// stale has no results, and is recomputed when it is next needed.
	stale phase = iota
	// failed has no results for this version of the graph, and a cause. A batch makes it stale.
	failed
	// overBudget did not fit when the store was opened, and stays so until it is dropped.
	overBudget
	// mapped is current, but only its results are read, so that files from a larger budget take no memory.
	mapped
	// resident is current, has its inputs and the rows that the plan grants, and can be refined.
	resident
)

// An analysisState is a phase with what belongs to it. Only its methods change it.
type analysisState struct {
	phase phase
	files *mmapstate.State // while mapped or resident
	cause error            // while failed or over budget
}

// current reports whether the analysis has open files, and so results unless it is being computed.
func (s *analysisState) current() bool { return s.phase == mapped || s.phase == resident }

// open makes a stale analysis mapped.
func (s *analysisState) open(files *mmapstate.State) { *s = analysisState{phase: mapped, files: files} }

// makeResident makes a mapped analysis resident.
func (s *analysisState) makeResident() { s.phase = resident }

// close makes a current analysis stale, and returns its files for the caller to close.
func (s *analysisState) close() *mmapstate.State {
	files := s.files
	*s = analysisState{}
	return files
}

// fail gives the cause to an analysis that is not current.
func (s *analysisState) fail(cause error) { *s = analysisState{phase: failed, cause: cause} }

// retry makes a failed analysis stale, and leaves any other as it is.
func (s *analysisState) retry() {
	if s.phase == failed {
		*s = analysisState{}
	}
}

// exclude puts an analysis that is not current over budget.
func (s *analysisState) exclude(refusal error) { *s = analysisState{phase: overBudget, cause: refusal} }

// A backoff spaces out the attempts at an analysis that keeps failing, since
// finding a failure can take many times as long as a fresh run.
type backoff struct {
	// failures counts the batches in a row that it has had no results for.
	failures  int
	lastCause error
}

const (
	// After so many failures, an attempt is made only when their count is a power of two,
	attemptsBeforeBackoff = 4
	// or a multiple of this.
	longestBackoff = 256
)

func (b *backoff) reset() { *b = backoff{} }

func (b *backoff) record(cause error) { *b = backoff{b.failures + 1, cause} }

// skip reports whether to make no attempt for this batch, which then counts as a failure.
func (b *backoff) skip() bool {
	n := b.failures
	if n <= attemptsBeforeBackoff || n&(n-1) == 0 || n%longestBackoff == 0 {
		return false
	}
	b.failures++
	return true
}

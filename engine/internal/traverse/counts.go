package traverse

// PushCounts show whether the work of pushes grows with the threads.
type PushCounts struct {
	// ListsFound counts each time that a worker looks for a sender's list.
	ListsFound int64
	// ChangedEdges counts each time that a worker looks at an edge of a delta.
	ChangedEdges int64
	// Queued counts the edge batches that are put in outboxes, and Inspected each time that one is looked at there.
	Queued, Inspected int64
}

// CountChangedEdges adds to the worker's PushCounts.
func (w *Worker) CountChangedEdges(n int) { w.counts.ChangedEdges += int64(n) }

// PushCounts returns what all the workers have ever counted.
func (e *Env) PushCounts() (total PushCounts) {
	for _, w := range e.workers {
		total.ListsFound += w.counts.ListsFound
		total.ChangedEdges += w.counts.ChangedEdges
		total.Queued += w.counts.Queued
		total.Inspected += w.counts.Inspected
	}
	return total
}

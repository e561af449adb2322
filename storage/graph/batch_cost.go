package graph

// BatchBytes returns Batch.Bytes for a batch of edge mutations with integer ids.
func BatchBytes(mutations int) int64 { return int64(mutations) * MutationBytes }

// GrowBatch makes room in b for the mutations that so many of Batch.Bytes can hold.
// A long batch that grows by appending touches five times its memory.
func GrowBatch(b *Batch, bytes int64) {
	if n := int(bytes / MutationBytes); n > cap(b.ops) {
		b.ops = append(make([]Mutation, 0, n), b.ops...)
	}
}

// BatchFactor returns how many times its Bytes a batch should be given. Under a
// window, two thirds of that are for what it expires and for the records of its deletions.
func (s Summary) BatchFactor() int64 {
	if s.Window > 0 {
		return windowedBatchFactor
	}
	return 1
}

// BatchCost returns the memory that a batch should be given.
func (s Summary) BatchCost(b *Batch) int64 {
	if s.Window > 0 {
		return s.BatchFactor() * WindowedBytes(b)
	}
	return b.Bytes()
}

// WindowedBytes is Batch.Bytes for a store with a window, where the factor overstates
// the cost of text: an id is held again only when its vertex leaves.
func WindowedBytes(b *Batch) int64 {
	lines := BatchBytes(b.Len())
	return lines + 2*(b.Bytes()-lines)/windowedBatchFactor
}

const windowedBatchFactor = 12

package mutation

// BatchBytes returns Batch.Bytes for a batch of edge mutations with integer ids.
func BatchBytes(mutations int) int64 { return int64(mutations) * BytesEach }

// GrowBatch makes room in b for the mutations that so many of Batch.Bytes can hold.
// A long batch that grows by appending touches five times its memory.
func GrowBatch(b *Batch, bytes int64) {
	if n := int(bytes / BytesEach); n > cap(b.ops) {
		b.ops = append(make([]Mutation, 0, n), b.ops...)
	}
}

// BatchFactor returns how many times its Bytes a batch should be given. Under a
// window, two thirds of that are for what it expires and for the records of its deletions.
func BatchFactor(window int64) int64 {
	if window > 0 {
		return windowedBatchFactor
	}
	return 1
}

// BatchCost returns the memory that a batch should be given.
func BatchCost(b *Batch, window int64) int64 {
	if window > 0 {
		return windowedBatchFactor * WindowedBytes(b)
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

// AttributeBytes returns the memory that setting an attribute adds to its mutation.
func AttributeBytes(name string, values []string) int64 { return attribute{name, values}.bytes() }

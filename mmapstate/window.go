package mmapstate

import (
	"slices"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/mmapstate/internal/blockfile"
)

// A window reads numbers of a file as its last checkpoint has them, a few blocks at a time.
type window struct {
	file  *File
	held  []int64
	first int64 // the first number held
}

// read returns so many numbers from one on, valid until the next call.
func (w *window) read(at int64, n int) ([]int64, error) {
	if at < w.first || at+int64(n) > w.first+int64(len(w.held)) {
		const ahead = 4 * BlockNumbers
		w.first = at / BlockNumbers * BlockNumbers
		end := min(blockfile.Blocks(8*(at+int64(n)+ahead))*BlockNumbers, w.file.blocks.Size()/8)
		w.held = slices.Grow(w.held[:0], int(end-w.first))[:end-w.first]
		err := w.file.blocks.LoadTable()
		if err == nil {
			err = w.file.blocks.Read(offheap.Cast[byte](w.held), w.first/BlockNumbers)
		}
		if err != nil {
			w.held = nil
			return nil, w.file.state.noted(err)
		}
	}
	return w.held[at-w.first:][:n], nil
}

package directread

import "hash/crc32"

// ReaderBytes is the memory of a Reader.
const ReaderBytes = 1 << lengthBits

// skipBytes is the gap between two values that is cheaper to read than to skip.
const skipBytes = 8 << 10

// A Reader follows locations, for one goroutine. The zero value is ready to use.
type Reader struct {
	// held is the part of a table that it last read.
	held  []byte
	table uint32
	from  int64
}

// Read returns a location's value, valid until the next call, or nil if the location does not lead to it.
//
// Ahead gives the locations that are likely to be read next, from 1 on, and then nil.
// As many as lie just after the value are read with it.
func (r *Reader) Read(fs *FS, h *Location, ahead func(n int) *Location) []byte {
	p := place(h.place.Load())
	if p == 0 {
		return nil
	}
	if p.table() != r.table || p.offset() < r.from || p.end() > r.from+int64(len(r.held)) {
		if !r.fill(fs, p, ahead) {
			return nil
		}
	}
	value := r.held[p.offset()-r.from : p.end()-r.from]
	if crc32.Checksum(value, castagnoli) != h.sum.Load() {
		r.held = r.held[:0]
		h.Forget()
		return nil
	}
	return value
}

func (r *Reader) fill(fs *FS, p place, ahead func(n int) *Location) bool {
	from, end := p.offset(), p.end()
	for n := 1; ; n++ {
		h := ahead(n)
		if h == nil {
			break
		}
		next := place(h.place.Load())
		if next.table() != p.table() || next.offset() < end || next.offset() > end+skipBytes || next.end() > from+ReaderBytes {
			break
		}
		end = next.end()
	}
	t := fs.borrow(p.table())
	if t == nil {
		return false
	}
	defer t.life.RUnlock()
	if r.held == nil {
		r.held = make([]byte, ReaderBytes)
	}
	read := t.File.ReadAt
	if ahead(1) != nil { // reads that are merely near each other are no pass
		read = t.readAt
	}
	n, _ := read(r.held[:end-from], from) // Pebble will meet the error too
	r.held, r.table, r.from = r.held[:n], p.table(), from
	return from+int64(n) >= p.end()
}

package bulkload

import (
	"encoding/binary"
	"errors"
	"io"
	"math"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
)

// A spool keeps an import's edges on disk until their ends have indexes. A
// record with a NaN weight is a vertex alone.
type spool struct {
	runs  extsort.Runs
	frame []byte
}

// The bits of a record's first byte. With none set, two 32-bit integers follow.
const (
	spoolWide   = 1 << iota // the ends are keys with lengths instead
	spoolWeight             // a weight follows them
)

func (s *spool) add(src, dst graph.ID, weight float64) error {
	var flags byte
	from, to, ok := integers(src, dst)
	if !ok || max(from, to) > math.MaxUint32 {
		flags |= spoolWide
	}
	if weight != 1 {
		flags |= spoolWeight
	}
	b := s.frame
	b = append(b, flags)
	if flags&spoolWide == 0 {
		b = binary.LittleEndian.AppendUint64(b, from<<32|to)
	} else {
		b = appendSpooledID(appendSpooledID(b, src), dst)
	}
	if flags&spoolWeight != 0 {
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(weight))
	}
	return s.extend(b)
}

// extend takes the current frame with a record appended, and writes it if it is full.
func (s *spool) extend(b []byte) error {
	s.frame = b
	if len(b) < extsort.FrameBytes {
		return nil
	}
	s.frame = b[:0]
	return s.runs.WriteFrame(b)
}

func appendSpooledID(b []byte, id graph.ID) []byte {
	at := len(b)
	b = mutation.AppendIDKey(append(b, 0, 0), id)
	binary.LittleEndian.PutUint16(b[at:], uint16(len(b)-at-2))
	return b
}

func (s *spool) endRun() error {
	if len(s.frame) > 0 {
		if err := s.runs.WriteFrame(s.frame); err != nil {
			return err
		}
	}
	s.frame = s.frame[:0]
	return s.runs.EndRun()
}

// A spooledID is an integer or, where key is not nil, the id with that key.
type spooledID struct {
	number uint64
	key    []byte
}

func cutSpooledID(b []byte) (spooledID, []byte) {
	end := 2 + int(binary.LittleEndian.Uint16(b))
	if b[2] == integerKeyTag {
		return spooledID{number: binary.BigEndian.Uint64(b[3:])}, b[end:]
	}
	return spooledID{key: b[2:end]}, b[end:]
}

func readSpool(run *extsort.RunReader, visit func(src, dst spooledID, weight float64) error) error {
	for {
		b, err := run.Frame()
		if errors.Is(err, io.EOF) {
			return nil
		}
		for len(b) > 0 && err == nil {
			var src, dst spooledID
			flags, weight := b[0], 1.0
			if flags&spoolWide == 0 {
				both := binary.LittleEndian.Uint64(b[1:])
				src.number, dst.number, b = both>>32, both&math.MaxUint32, b[9:]
			} else {
				src, b = cutSpooledID(b[1:])
				dst, b = cutSpooledID(b)
			}
			if flags&spoolWeight != 0 {
				weight, b = math.Float64frombits(binary.LittleEndian.Uint64(b)), b[8:]
			}
			err = visit(src, dst, weight)
		}
		if err != nil {
			return err
		}
	}
}

// integerKeyTag is the first byte of the key of an integer that fits 64 bits, which follows it big-endian.
var integerKeyTag = mutation.AppendIDKey(nil, graph.IntID(0))[0]

// integers returns the ends of an edge as numbers, if both are integers that fit 64 bits.
func integers(src, dst graph.ID) (from, to uint64, ok bool) {
	from, fromOK := src.Uint64()
	to, toOK := dst.Uint64()
	return from, to, fromOK && toOK
}

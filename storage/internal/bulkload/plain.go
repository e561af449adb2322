package bulkload

import (
	"errors"
	"io"
	"slices"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A plainSpool has the records of an import for as long as all are edges of weight 1 between integers that
// fit 32 bits, as in most large files. They are stored as keys, and handled a frame at a time.
type plainSpool struct {
	runs  extsort.Runs
	frame []layout.Edge
	edges int64 // in all its frames
}

// isPlain reports whether every record before the latest is in the plain spool.
func (im *Importer) isPlain() bool { return im.plain.edges == im.records-1 && im.declared == 0 }

func (im *Importer) addPlain(key layout.Edge) error {
	p := &im.plain
	if p.frame, p.edges = append(p.frame, key), p.edges+1; 8*len(p.frame) < extsort.FrameBytes {
		return nil
	}
	return im.flushPlain()
}

func (im *Importer) flushPlain() error {
	frame := im.plain.frame
	if im.plain.frame = frame[:0]; len(frame) == 0 {
		return nil
	}
	im.seen.addAll(offheap.Cast[uint32](frame))
	for _, key := range frame {
		im.census.Count(uint64(layout.VertexOf(key)), uint64(uint32(key)))
	}
	return im.plain.runs.WriteFrame(offheap.Cast[byte](frame))
}

func (s *seenIDs) addAll(ids []uint32) {
	if s.add(uint64(slices.Max(ids))) { // then the bits reach them all
		bits := s.bits.S
		for _, id := range ids {
			bits[id/64] |= 1 << (id % 64)
		}
		return
	}
	for _, id := range ids {
		s.others = !s.add(uint64(id)) || s.others
	}
}

// each visits the frames, which it may overwrite, and frees their disk.
func (p *plainSpool) each(visit func(keys []layout.Edge) error) error {
	defer p.runs.Close()
	if p.edges == 0 {
		return nil
	}
	if err := p.runs.EndRun(); err != nil {
		return err
	}
	for run := p.runs.Readers()[0]; ; {
		frame, err := run.Frame()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := visit(offheap.Cast[layout.Edge](frame)); err != nil {
			return err
		}
	}
}

// addPlainEdges is addEdge for a frame whose integers are not in the dictionary.
func (im *Importer) addPlainEdges(keys []layout.Edge) error {
	for i := 0; i < len(keys) && im.indexes != nil; i++ {
		keys[i] = layout.EdgeOf(im.indexes[layout.VertexOf(keys[i])], im.indexes[uint32(keys[i])])
	}
	for i := 0; i < len(keys) && im.options.Undirected; i++ {
		keys[i] = min(keys[i], layout.Reversed(keys[i]))
	}
	im.edges += int64(len(keys))
	return im.sorter.AddAll(keys, nil)
}

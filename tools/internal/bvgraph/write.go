package bvgraph

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/sgpd/sgpd/storage/graph"
)

// Files receive the parts of a graph.
type Files struct{ Graph, Offsets, Properties io.Writer }

// CreateFiles makes the files of the graph with the given base name. The
// .properties file, without which the others are no graph, comes last.
func CreateFiles(base string, create func(path string) (io.Writer, error)) (f Files, err error) {
	if f.Graph, err = create(base + ".graph"); err != nil {
		return f, err
	}
	if f.Offsets, err = create(base + ".offsets"); err != nil {
		return f, err
	}
	f.Properties, err = create(base + ".properties")
	return f, err
}

// A Writer streams a graph to its files, from edges or from the work of Encoders.
type Writer struct {
	files   Files
	nodes   uint64
	encoder *Encoder
	list    []uint32 // the edges so far of the encoder's next node
	buffer  []byte
}

// NewWriter starts a graph on the vertices 0 to nodes-1, for a valid coding.
// Its lists take at most the given bytes.
func NewWriter(files Files, nodes uint64, c Coding, memory int64) *Writer {
	w := &Writer{files: files, nodes: nodes, encoder: NewEncoder(c, memory), buffer: make([]byte, 0, bufferBytes)}
	w.encoder.offsets.gamma(0)
	return w
}

// Edge adds an edge, in ascending order. The format has no weights.
func (w *Writer) Edge(src, dst graph.ID, _ float64) error {
	x, _ := src.Uint64()
	v, _ := dst.Uint64()
	if x != w.encoder.node {
		if err := w.endListsBefore(x); err != nil {
			return err
		}
	}
	if n := len(w.list); x != w.encoder.node || max(x, v) >= w.nodes || n > 0 && uint32(v) <= w.list[n-1] {
		return fmt.Errorf("edge %s -> %s is out of order, or outside the %d vertices", src, dst, w.nodes)
	} else if n == cap(w.list) {
		more := n/2 + 64
		if err := w.encoder.ring.reserve(4 * int64(more)); err != nil {
			return fmt.Errorf("compress vertex %d: %w", x, err)
		}
		w.list = append(make([]uint32, 0, n+more), w.list...)
	}
	w.list = append(w.list, uint32(v))
	return nil
}

func (w *Writer) endListsBefore(node uint64) error {
	for ; w.encoder.node < min(node, w.nodes); w.list = w.list[:0] {
		if err := w.encoder.Add(w.list); err != nil {
			return err
		}
		if err := w.drain(bufferBytes / 8); err != nil {
			return err
		}
	}
	return nil
}

// Append adds the stretch that an encoder of the same coding has made, which
// starts at the next node, and empties the encoder.
func (w *Writer) Append(stretch *Encoder) error {
	e := w.encoder
	if stretch.first != e.node {
		return fmt.Errorf("vertex %d cannot follow the first %d", stretch.first, e.node)
	}
	e.records.take(&stretch.records)
	e.offsets.take(&stretch.offsets)
	for i, n := range stretch.counts {
		e.counts[i] += n
	}
	clear(stretch.counts[:])
	e.Start(stretch.node)
	return w.drain(0)
}

// drain writes the bits out if so many words are waiting.
func (w *Writer) drain(words int) error {
	e := w.encoder
	if len(e.records.words) < words {
		return nil
	}
	return errors.Join(e.records.drain(w.files.Graph, w.buffer), e.offsets.drain(w.files.Offsets, w.buffer))
}

// Close gives the remaining vertices no successors, and writes the properties.
func (w *Writer) Close() error {
	if err := w.endListsBefore(w.nodes); err != nil {
		return err
	}
	properties := w.properties()
	w.encoder.records.pad()
	w.encoder.offsets.pad()
	if err := w.drain(0); err != nil {
		return err
	}
	_, err := w.files.Properties.Write(properties)
	return err
}

func (w *Writer) properties() []byte {
	c, counts, length := w.encoder.coding, &w.encoder.counts, w.encoder.records.length()
	arcs := counts[copiedArcs] + counts[intervalArcs] + counts[residualArcs]
	class, version := intClass, "version=0"
	if w.nodes > math.MaxInt32 {
		class = bigClass
	}
	if c.LittleEndian {
		version = "version=1\nendianness=little"
	}
	flags := ""
	if c.Zeta != 3 {
		flags = "RESIDUALS_ZETA" // without it the Rust library ignores zetak
	}
	text := fmt.Appendf(nil, "#BVGraph properties\ngraphclass=%s\n%s\nnodes=%d\narcs=%d\n", class, version, w.nodes, arcs)
	text = fmt.Appendf(text, "windowsize=%d\nmaxrefcount=%d\nminintervallength=%d\nzetak=%d\ncompressionflags=%s\n", c.Window, c.maxChain(), minInterval, c.Zeta, flags)
	text = fmt.Appendf(text, "length=%d\nbitsperlink=%.3f\n", length, float64(length)/float64(max(arcs, 1)))
	for i, key := range [statistics]string{
		"bitsforoutdegrees", "bitsforreferences", "bitsforblocks", "bitsforintervals", "bitsforresiduals", "copiedarcs", "intervalisedarcs", "residualarcs",
	} {
		text = fmt.Appendf(text, "%s=%d\n", key, counts[i])
	}
	return text
}

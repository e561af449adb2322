package tools

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/sgpd/sgpd/internal/outfile"
	"github.com/sgpd/sgpd/internal/table"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/arrange"
	"github.com/sgpd/sgpd/tools/internal/bvgraph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/input"
)

// sparseness is how many numbers a format may have to span for each integer id
// before the vertices are renumbered.
const sparseness = 8

// A BVCoding holds the choices that trade a BVGraph's size against its speed.
type BVCoding struct {
	Window       int // how many lists back a reference may point; 0 for no references
	MaxChain     int // the longest chain of references; 0 for no limit
	Zeta         int // k of the residuals' code, from 1 to 7
	LittleEndian bool
}

// DefaultBVCoding returns the defaults of the WebGraph libraries.
func DefaultBVCoding() BVCoding { return BVCoding(bvgraph.DefaultCoding()) }

// ConvertOptions say how a graph is converted. The zero value changes only its format.
type ConvertOptions struct {
	// Read says how the input is read. Its TempDir takes all scratch files; if
	// empty, that is the output's folder, or os.TempDir for a stream.
	Read Options

	// Format is one of OutputFormats (--to), or empty for OutputFormat's choice.
	Format string

	// Transpose reverses every edge.
	Transpose bool

	// Symmetrize makes the graph undirected. Opposite edges then repeat each other.
	Symmetrize bool

	// Duplicates decides the weight of a repeated edge.
	Duplicates graph.Duplicates

	// Renumber gives the vertices consecutive numbers, in the order of their
	// ids, even where the format could hold those ids.
	Renumber bool

	// NamesOut receives the ids of renumbered vertices, as rows that Options.Names
	// reads. Empty means the output's name with .names added.
	NamesOut string

	// Coding, if not nil, replaces DefaultBVCoding.
	Coding *BVCoding

	// Memory bounds the buffers for sorting, a third of them in the Go heap.
	// Zero means 256 MiB. Read.Memory and up to 8 MiB for a writer come on top.
	Memory int64

	// Stdout is written for the path "-". Nil means os.Stdout.
	Stdout io.Writer

	// Progress, if set, is told how far each stage after reading has come.
	Progress func(stage string, done, total int64)
}

func (o ConvertOptions) coding() bvgraph.Coding {
	if o.Coding == nil {
		return bvgraph.DefaultCoding()
	}
	return bvgraph.Coding(*o.Coding)
}

// Validate reports mistakes in the options for the output at path, without reading a graph.
func (o ConvertOptions) Validate(path string) error {
	format, err := chooseOutput(path, o.Format)
	switch {
	case err != nil:
		return err
	case o.Coding != nil && format.name != formatBVGraph:
		return fmt.Errorf("the options for a BVGraph do not apply to %s", format.name)
	case o.Memory < 0:
		return fmt.Errorf("memory limit %d is negative", o.Memory)
	}
	return cmp.Or(o.coding().Validate(), o.Read.Validate())
}

// A Conversion says what Convert did.
type Conversion struct {
	Read            Summary
	Format          string   // one of OutputFormats
	Files           []string // all that were written
	Vertices, Edges uint64   // in the output; an undirected edge counts once
	Undirected      bool
	Weighted        bool
	Notes           []string // a line for the user on each thing that was changed or left out
}

// Convert writes the graph at path in to path out, in the order of its vertices
// and without repeats. The files appear whole or not at all, and never replace an input.
func Convert(ctx context.Context, in, out string, opts ConvertOptions) (Conversion, error) {
	if err := opts.Validate(out); err != nil {
		return Conversion{}, err
	}
	c := &converter{ConvertOptions: opts, out: out, outputs: outputs{
		inputs: inputPaths(in, opts.Read), stdin: cmp.Or[io.Reader](opts.Read.Stdin, os.Stdin), stdout: cmp.Or[io.Writer](opts.Stdout, os.Stdout),
	}}
	c.format, _ = chooseOutput(out, opts.Format) // validated
	paths := []string{out}
	if c.format.paths != nil {
		paths = c.format.paths(out)
	}
	for _, path := range append(paths, cmp.Or(opts.NamesOut, out)) { // before a long read
		if err := c.check(path); err != nil {
			return Conversion{}, err
		}
	}
	if err := checkSharedProperties(paths); err != nil {
		return Conversion{}, err
	}
	if c.Read.TempDir == "" && !c.streams() {
		c.Read.TempDir = filepath.Dir(out)
	}
	c.graph = arrange.New(ctx, arrange.Options{
		Dir: c.Read.TempDir, Memory: cmp.Or(opts.Memory, defaultMemory), Progress: opts.Progress,
		Transpose: opts.Transpose, Undirected: opts.Symmetrize, Duplicates: opts.Duplicates, Again: c.again(ctx, in),
	})
	defer c.graph.Close()

	var err error
	if c.result.Read, err = ReadGraph(ctx, in, c.graph, c.Read); err != nil {
		return Conversion{}, err
	}
	if err := c.settleEdges(); err != nil {
		return Conversion{}, err
	}
	if err := outfile.WriteGroup(ctx, c.write); err != nil {
		return Conversion{}, err
	}
	c.result.Format, c.result.Files = c.format.name, c.paths
	return c.result, nil
}

// A converter is one run of Convert.
type converter struct {
	ConvertOptions
	outputs
	out      string
	format   outputFormat
	graph    *arrange.Graph
	shape    graphio.Shape
	numbered bool   // the output has numbers for ids that the graph has as labels
	shift    uint64 // added to the graph's numbers for the writer, modulo 2^64
	result   Conversion
}

func (c *converter) note(format string, args ...any) {
	c.result.Notes = append(c.result.Notes, fmt.Sprintf(format, args...))
}

func (c *converter) streams() bool { return c.out == input.Stdin || outfile.IsStream(c.out) }

// again returns a way to read the input once more if it is a BVGraph whose order
// stands, which then needs no scratch space.
func (c *converter) again(ctx context.Context, in string) func(graphio.Sink) error {
	base, ok := bvgraph.Base(in)
	if !ok || !exists(base+".graph") || cmp.Or(c.Read.Format, formatBVGraph) != formatBVGraph || c.Transpose || c.Symmetrize {
		return nil
	}
	return func(sink graphio.Sink) error {
		_, err := bvgraph.Read(ctx, base, sink, bvgraph.Options{Memory: cmp.Or(c.Read.Memory, defaultMemory)})
		return err
	}
}

// settleEdges finds the shape of the output, and notes what the format makes of the graph.
func (c *converter) settleEdges() error {
	g := c.graph
	span, err := g.Finish()
	if err == nil && c.mustRenumber(span) {
		c.numbered = true
		span, err = g.Renumber()
	}
	if err != nil {
		return err
	}
	if c.shape, err = g.Shape(); err != nil {
		return err
	}
	if merged := g.Added - c.shape.Pairs(); merged > 0 && g.Deleted == 0 {
		c.note("Repeated edges merged: %d", merged)
	} else if merged > 0 {
		c.note("Edges deleted by later rows, or merged with their repeats: %d", merged)
	}
	if c.format.name == formatMETIS { // which has no directed graphs
		if c.shape.Undirected, err = g.Symmetric(); err != nil {
			return err
		}
	}
	if c.shape.Undirected && !c.format.undirected {
		c.note("Each undirected edge is written in both directions")
		c.shape.Undirected = false
	}
	if c.result.Read.Timed {
		c.note("The times are left out")
	}
	if c.shape.Weighted && c.format.weightless {
		c.note("The weights are left out: %s has none", c.format.name)
	}
	if err := c.settleVertices(span); err != nil {
		return err
	}
	c.result.Vertices, c.result.Edges = c.shape.Vertices, c.shape.Pairs()
	c.result.Undirected, c.result.Weighted = c.shape.Undirected, c.shape.Weighted && !c.format.weightless
	return nil
}

func (c *converter) mustRenumber(span arrange.Span) bool {
	switch c.format.ids {
	case anyIDs:
		return c.Renumber
	case integerIDs:
		return c.Renumber || !c.graph.Integers()
	}
	return c.Renumber || c.graph.Labeled() || span.End > sparseness*span.Count
}

func (c *converter) settleVertices(span arrange.Span) error {
	c.shape.Vertices = span.Count
	switch c.format.ids {
	case anyIDs:
		isolated, err := c.graph.Isolated()
		c.shape.Vertices -= isolated
		if isolated > 0 {
			c.note("Vertices left out, since an edge list has none without an edge: %d", isolated)
		}
		return err
	case integerIDs:
		return nil
	case fromZero:
		if c.graph.FromOne && span.Least > 0 {
			c.shift--
			c.note("The ids are one less than in the input: %s counts from 0", c.format.name)
		}
	case fromOne:
		c.shape.First = min(span.Least, 1)
		if c.shape.First == 0 && span.Count > 0 && !c.numbered {
			c.note("The ids are one more than in the input: %s counts from 1", c.format.name)
		}
	}
	c.shape.Vertices = span.End + c.shift - c.shape.First
	if c.shape.Vertices > span.Count {
		c.note("Vertices without edges added, for the numbers that no id has (--renumber adds none): %d", c.shape.Vertices-span.Count)
	}
	return nil
}

// vertices visits the ids that the output has.
func (c *converter) vertices(visit func(graph.ID) error) error {
	if !c.numbered {
		return c.graph.Vertices(visit)
	}
	var next uint64
	return c.graph.Vertices(func(graph.ID) error {
		next++
		return visit(graph.IntID(next - 1))
	})
}

func (c *converter) write(create outfile.Create) error {
	c.createFile = create
	if err := c.writeNames(); err != nil {
		return err
	}
	w, err := c.format.start(c)
	if err != nil {
		return err
	}
	if c.graph.Labeled() && !c.numbered {
		err = c.graph.WithIDs(c.graph.Edges, w.Edge)
	} else {
		err = c.graph.Edges(func(src, dst uint32, weight float64) error {
			return w.Edge(graph.IntID(uint64(src)+c.shift), graph.IntID(uint64(dst)+c.shift), weight)
		})
	}
	if closeErr := w.Close(); err != nil || closeErr != nil {
		return cmp.Or(err, closeErr)
	}
	return c.finish()
}

// writeNames writes the ids that numbers stand for, if any do.
func (c *converter) writeNames() error {
	stem, compression := outfile.CutCompression(c.out)
	if c.format.name == formatBVGraph {
		stem = bvgraph.Stem(stem)
	}
	path := cmp.Or(c.NamesOut, stem+".names"+compression)
	switch {
	case !c.numbered && (c.NamesOut != "" || exists(path) && path != c.Read.Names):
		c.note("%s is not written, and does not belong to this graph: the ids are kept", path)
		return nil
	case !c.numbered:
		return nil
	case c.NamesOut == "" && c.streams():
		return errors.New("the vertices have to be renumbered, and a stream has no place for their ids: give --names-out FILE")
	}
	out, err := c.create(path)
	if err != nil {
		return err
	}
	var number uint64
	if c.format.ids == fromOne {
		number = 1
	}
	c.note("The vertices are numbered from %d, and %s has their ids: read it back with --names", number, path)
	rows := table.NewEdges(out, table.TSV, false)
	err = c.graph.Vertices(func(id graph.ID) error {
		number++
		return rows.Write(graph.IntID(number-1), id, 1)
	})
	return cmp.Or(err, rows.Flush(), c.finish())
}

package generate

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
	"math"
	"runtime"

	"github.com/sgpd/sgpd/internal/outfile"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools"
	"github.com/sgpd/sgpd/tools/internal/bvgraph"
)

const (
	fewestPages   = 64
	maxMeanDegree = 256

	// A thread takes about this many edges, or this many changes, at a time.
	pieceEdges   = 1 << 15
	pieceChanges = 1 << 10

	// threadBytes bounds the two pieces that a thread may hold, as text.
	threadBytes = 4 << 20
)

// Web describes a graph like a crawl, with pages numbered host by host. Most
// links stay within their host, neighbouring pages share most of theirs,
// in-degrees follow a power law, and a seventh of the pages have no links.
//
// The log adds links of the same kinds and deletes others, at pages all over the
// graph. Memory does not depend on the size, nor the output on the threads.
type Web struct {
	Vertices int64 // from 64 to 2^32-1
	Edges    int64 // exactly; from 1 to 256 a vertex, and at most an eighth of all pairs
	Seed     uint64

	// Threads is how many work at once. Zero means one for each processor.
	Threads int

	// Memory bounds the working memory, in bytes, by using fewer threads: each
	// takes 4 MiB. Zero means 32 MiB.
	Memory int64
}

// Validate reports parameters that are out of range.
func (g Web) Validate() error {
	if g.Vertices < fewestPages || g.Vertices > math.MaxUint32 {
		return fmt.Errorf("%d vertices are not from %d to %d", g.Vertices, fewestPages, int64(math.MaxUint32))
	}
	if most := g.Vertices * min(maxMeanDegree, g.Vertices/8); g.Edges < g.Vertices || g.Edges > most {
		return fmt.Errorf("%d vertices take from %d to %d edges, not %d", g.Vertices, g.Vertices, most, g.Edges)
	}
	return nil
}

// EstimatedEdges returns the number of edges. The whole log is about four fifths as long.
func (g Web) EstimatedEdges() int64 { return g.Edges }

func (g Web) threads() int {
	return max(min(cmp.Or(g.Threads, runtime.GOMAXPROCS(0)), int(cmp.Or(g.Memory, defaultMemory)/threadBytes)), 1)
}

// pieceSize returns the pages in a piece, and the number of pieces.
func (g Web) pieceSize() (pages, pieces uint64) {
	pages = pieceEdges / uint64(g.Edges/g.Vertices)
	return pages, (uint64(g.Vertices) + pages - 1) / pages
}

// eachList visits the pages of a piece, each with its links in ascending order.
func (g Web) eachList(c *crawler, piece uint64, visit func(page uint64, links []uint32) error) error {
	size, _ := g.pieceSize()
	for page := piece * size; page < min((piece+1)*size, c.pages); page++ {
		if err := visit(page, c.links(page)); err != nil {
			return err
		}
	}
	return nil
}

// Graph declares the vertices and streams the edges to sink, in ascending order.
func (g Web) Graph(ctx context.Context, sink tools.Sink) error {
	if err := g.Validate(); err != nil {
		return err
	}
	if err := sink.Declare(uint64(g.Vertices)); err != nil {
		return err
	}
	_, pieces := g.pieceSize()
	return inOrder(ctx, g.threads(), pieces, func() stage {
		var edges [][2]uint32
		c := newCrawler(g)
		return stage{
			prepare: func(piece uint64) error {
				edges = edges[:0]
				return g.eachList(c, piece, func(page uint64, links []uint32) error {
					for _, link := range links {
						edges = append(edges, [2]uint32{uint32(page), link})
					}
					return nil
				})
			},
			emit: func() (err error) {
				for i := 0; i < len(edges) && err == nil; i++ {
					err = sink.Edge(graph.IntID(uint64(edges[i][0])), graph.IntID(uint64(edges[i][1])), 1)
				}
				return err
			},
		}
	})
}

// WriteGraph writes the graph as `src<TAB>dst` lines, and returns their number.
// An edge list leaves out the vertices that have no edge.
func (g Web) WriteGraph(ctx context.Context, w io.Writer) (int64, error) {
	return writeGraph(ctx, w, g.Graph, false)
}

// WriteBVGraph writes the graph's three files, whole or not at all. The path is
// their base name or that of the .graph file. Progress, if not nil, is told the
// vertices written.
func (g Web) WriteBVGraph(ctx context.Context, path string, progress func(done, total int64)) error {
	if err := g.Validate(); err != nil {
		return err
	}
	return outfile.WriteGroup(ctx, func(create outfile.Create) error {
		files, err := bvgraph.CreateFiles(bvgraph.Stem(path), create)
		if err != nil {
			return err
		}
		w := bvgraph.NewWriter(files, uint64(g.Vertices), bvgraph.DefaultCoding(), 0)
		size, pieces := g.pieceSize()
		var done int64
		err = inOrder(ctx, g.threads(), pieces, func() stage {
			c, encoder := newCrawler(g), bvgraph.NewEncoder(bvgraph.DefaultCoding(), threadBytes)
			return stage{
				prepare: func(piece uint64) error {
					encoder.Start(piece * size)
					return g.eachList(c, piece, func(_ uint64, links []uint32) error { return encoder.Add(links) })
				},
				emit: func() error {
					done = min(done+int64(size), g.Vertices)
					if progress != nil {
						progress(done, g.Vertices)
					}
					return w.Append(encoder)
				},
			}
		})
		if err != nil {
			return err
		}
		return w.Close()
	})
}

// Log yields the first limit mutations of the log, or all if limit is negative.
// Additions of absent edges alternate with deletions of present ones. An error
// is yielded last.
func (g Web) Log(ctx context.Context, limit int64) iter.Seq2[Mutation, error] {
	return func(yield func(Mutation, error) bool) {
		if err := g.Validate(); err != nil {
			yield(Mutation{}, err)
			return
		}
		left := limit
		// Each round takes a link from every page that still has one.
		changes := uint64(g.Vertices * max(g.Edges/g.Vertices/2, 1))
		err := inOrder(ctx, g.threads(), (changes+pieceChanges-1)/pieceChanges, func() stage {
			var log []Mutation
			c := newCrawler(g)
			return stage{
				prepare: func(piece uint64) error {
					log = log[:0]
					for i := piece * pieceChanges; i < min((piece+1)*pieceChanges, changes); i++ {
						log = c.appendChange(log, i)
					}
					return nil
				},
				emit: func() error {
					for _, m := range log {
						if left == 0 || !yield(m, nil) {
							return errEnough
						}
						left--
					}
					return nil
				},
			}
		})
		if err != nil {
			yield(Mutation{}, err)
		}
	}
}

// WriteLog writes what Log yields as log text, and returns the number of lines.
func (g Web) WriteLog(ctx context.Context, w io.Writer, limit int64) (int64, error) {
	return writeLog(w, g.Log(ctx, limit), false)
}

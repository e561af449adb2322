// Package ligra reads and writes the files of Ligra and PBBS: a header word, the
// counts n and m, n offsets, m targets and, if weighted, m weights.
//
// An edge needs a number from each section, so each has its own cursor over
// the file, and memory does not depend on the size of the graph.
package ligra

import (
	"fmt"
	"regexp"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/input"
)

var headerWord = regexp.MustCompile(`\A\s*(?:Weighted)?AdjacencyGraph(?:\s|\z)`)

// Matches reports whether a file that begins with head is an adjacency file.
func Matches(head []byte) bool { return headerWord.Match(head) }

// Read streams a regular file to sink.
func Read(file *input.File, sink graphio.Sink) (graphio.Summary, error) {
	offsets, err := openCursor(file, false)
	if err != nil {
		return graphio.Summary{}, err
	}
	n, m := offsets.vertices, offsets.edges
	summary := graphio.Summary{Description: fmt.Sprintf("Ligra adjacency file of %d vertices", n), Weighted: offsets.weighted}

	// Reaching the later sections proves the counts before the sink hears them.
	targets, err := openSection(file, n, !summary.Weighted)
	if err != nil {
		return summary, err
	}
	last := targets
	if summary.Weighted {
		summary.Description = "weighted " + summary.Description
		if last, err = openSection(file, n+m, true); err != nil {
			return summary, err
		}
	}
	if err := sink.Declare(n); err != nil {
		return summary, fmt.Errorf("%s: %w", file.Name, err)
	}

	// The offset of vertex v ends the edges of vertex v-1, and m ends the last.
	for v := uint64(0); v <= n; v++ {
		end := m
		if v < n {
			if end, err = offsets.integer("offset"); err != nil {
				return summary, err
			}
		}
		if end < summary.Edges || end > m || v == 0 && end != 0 {
			return summary, offsets.lines.Errorf("bad offset for vertex %d: offsets must rise from 0 to at most the edge count, %d", v, m)
		}
		for ; summary.Edges < end; summary.Edges++ {
			dst, err := targets.integer("target")
			if err != nil {
				return summary, err
			}
			if dst >= n {
				return summary, targets.lines.Errorf("target %d is not below the vertex count, %d", dst, n)
			}
			weight := 1.0
			if summary.Weighted {
				if weight, err = last.weight(); err != nil {
					return summary, err
				}
			}
			if err := sink.Edge(graph.IntID(v-1), graph.IntID(dst), weight); err != nil {
				return summary, targets.lines.Errorf("%w", err)
			}
		}
	}
	if _, err := last.word(); err == nil {
		return summary, last.lines.Errorf("the file goes on after its %d vertices and %d edges", n, m)
	} else if !last.ended {
		return summary, err
	}
	return summary, nil
}

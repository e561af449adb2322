// Package adjlist reads adjacency lists as NetworkX and Graphalytics write them:
// on each line a vertex, then its out-neighbours.
package adjlist

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/text"
	"github.com/sgpd/sgpd/tools/internal/words"
)

// Resembles reports whether sample rows are all integers, and differ in width
// by more than an edge list's weight would explain.
func Resembles(rows [][]byte) bool {
	widths := map[int]bool{}
	for _, row := range rows {
		fields := bytes.Fields(row)
		if slices.ContainsFunc(fields, func(field []byte) bool { return !text.IsInteger(field) }) {
			return false
		}
		widths[len(fields)] = true
	}
	return len(widths) > 2 || len(widths) == 2 && (!widths[2] || !widths[3])
}

// Read streams adjacency lists to sink. Messages call the text name. With
// badLine, a word that is no id is reported to it, and the rest of its line is
// skipped.
func Read(source io.Reader, name string, sink graphio.Sink, badLine func(error)) (graphio.Summary, error) {
	summary := graphio.Summary{Description: "adjacency lists"}
	s := words.NewScanner(source, name, '#')
	for s.Line() {
		var src graph.ID
		for place := 0; ; place++ {
			word := s.Word()
			if word == nil || string(word) == "#" {
				break
			}
			id, err := parseID(word)
			if err != nil {
				err = s.Errorf("%s: %w", text.Quote(word), err)
				if badLine == nil {
					return summary, err
				}
				badLine(err)
				for s.Word() != nil {
					continue
				}
				break
			}
			if place == 0 {
				src, err = id, sink.Vertex(id)
			} else {
				summary.Edges, err = summary.Edges+1, sink.Edge(src, id, 1)
			}
			if err != nil {
				return summary, s.Errorf("%w", err)
			}
		}
	}
	return summary, s.Err()
}

func parseID(word []byte) (graph.ID, error) {
	id, err := graph.ParseID(word)
	if _, integer := id.Uint64(); err != nil || integer {
		return id, err
	}
	if _, err := text.Check(word); err != nil {
		return id, err
	}
	if bytes.ContainsAny(word, `,;"`) || word[len(word)-1] == ':' {
		return id, errors.New("an adjacency list has bare ids, separated by blanks alone")
	}
	return id, nil
}

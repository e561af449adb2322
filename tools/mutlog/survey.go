package mutlog

import (
	"bytes"
	"errors"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/ligra"
	"github.com/sgpd/sgpd/tools/internal/operation"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// surveyLines is how many lines a survey reads.
const surveyLines = 256

// A Survey is what the first lines of a log say about the store that it needs.
type Survey struct {
	Undirected bool // the file says so
	Untimed    bool // they add edges, and none has a time
}

// Survey looks at the start of the log. It must precede Resume and Fill.
func (r *Reader) Survey() Survey {
	head := r.parser.lines.Head()
	if !r.parser.lines.Ended() {
		head = head[:bytes.LastIndexAny(head, "\r\n")+1]
	}
	var (
		lines text.Lines
		p     parser
		b     graph.Batch
	)
	lines.Reset(r.file.Name, head)
	table := r.parser.table
	table.Timed = true
	p.start(&lines, r.opts.Format, table)
	for range surveyLines {
		if _, err := p.next(&b); lines.Skip(func(error) {}, err) != nil {
			break
		}
	}
	return Survey{Undirected: p.edges != nil && p.edges.Undirected, Untimed: p.untimed && !p.timed}
}

// Suit fits the batches to the store that they are for. One with a window sets
// Options.Timed. An undirected store gets an undirected edge once, and any other
// gets it both ways. It must precede Resume and Fill.
func (r *Reader) Suit(store engine.Status) {
	p := &r.parser
	p.table.Timed = p.table.Timed || store.Window > 0
	p.json.Edges.Timed, p.undirected = p.table.Timed, store.Undirected
}

func (r *Reader) refuseOtherFormats() error {
	head, columns := r.parser.lines.Head(), r.parser.table.Columns
	switch {
	case ligra.Matches(head):
		return errors.New("this is a Ligra graph, which is for `sgpd import`")
	case columns != nil && !columns.Has(edgelist.Sign) && (bytes.Contains(head, []byte(`"op"`)) && text.IsJSON(head) || operation.IsLog(text.Sample(head, true))):
		return errors.New("this is a log of operations, and --columns is for plain edges; " + edgeListHint)
	}
	return text.RefuseForeign(head)
}

// vet reads the file at path a second time, for as long as its first row may be
// no edge, so that a refusal comes before any batch.
func (r *Reader) vet(path string) error {
	file, err := input.Open(r.ctx, path, input.Options{Memory: r.opts.Memory})
	if err != nil {
		return err
	}
	defer file.Close()
	table := r.parser.table
	if table.BadLine != nil {
		table.BadLine = func(error) {} // they are reported in their turn
	}
	return edgelist.Vet(text.NewLines(file), table)
}

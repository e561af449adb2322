package mutlog

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode/utf8"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// ErrTooLarge marks a message that would take a batch past Parser.MaxBytes.
var ErrTooLarge = errors.New("the batch is too large")

// A Parser reads whole messages, such as the bodies of requests. What it makes
// of one never depends on another. The zero value is ready to use. It is not
// safe for concurrent use.
type Parser struct {
	// MaxBytes, if not 0, bounds Batch.Bytes.
	MaxBytes int64

	lines  text.Lines
	parser parser
}

// Parse appends the mutations of message to b, with their times. The message is
// the text of a log, or a JSON array of operations; a commit in it ends nothing.
// Errors call it name, and leave b as it was.
func (p *Parser) Parse(b *graph.Batch, name string, message []byte) error {
	before := b.Len()
	b.SetTime(time.Time{})
	err := p.parse(b, name, message)
	if err != nil {
		mutation.Truncate(b, before)
	}
	b.SetTime(time.Time{})
	p.lines.Reset("", nil) // the caller may be done with message
	p.parser.json.Forget()
	p.parser.splitter, p.parser.edges = text.Splitter{}, nil
	return err
}

func (p *Parser) parse(b *graph.Batch, name string, message []byte) error {
	message, err := input.Text(message)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	p.lines.Reset(name, message)
	p.parser.start(&p.lines, "", edgelist.Options{Message: true, Timed: true})
	if start := bytes.TrimLeft(p.lines.Head(), " \t\r\n"); len(start) > 0 && start[0] == '[' {
		if err := p.parseArray(b, start); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		return nil
	}
	if head := p.lines.Head(); !beginsLog(head) {
		if err := text.RefuseForeign(head[:min(len(head), 4096)]); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	} else if head[0] == '{' && bytes.IndexByte(bytes.TrimSpace(head), '\n') >= 0 && len(head) <= text.MaxLine {
		// One object may be spread over several lines.
		if object, rest := text.CutValue(head); object != nil && len(bytes.TrimSpace(rest)) == 0 {
			if err := p.parseObject(b, object); err != nil {
				return fmt.Errorf("%s: %s: %w", name, text.Quote(object), err)
			}
			return nil
		}
	}
	for {
		if _, err := p.parser.next(b); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := p.checkSize(b); err != nil {
			return fmt.Errorf("%s:%d: %w", name, p.lines.Number(), err)
		}
	}
}

// beginsLog spares the usual message the search for other formats.
func beginsLog(head []byte) bool {
	return len(head) > 1 && (head[0] == '{' || head[0]-'0' <= 9 || head[1] == ' ' && (head[0] == 'a' || head[0] == 'd'))
}

func (p *Parser) parseArray(b *graph.Batch, array []byte) error {
	return text.Elements(array, func(n int, element text.Value) error {
		if err := p.parseObject(b, element); err != nil {
			return fmt.Errorf("element %d: %s: %w", n, text.Quote(element), err)
		}
		return nil
	})
}

func (p *Parser) parseObject(b *graph.Batch, object []byte) error {
	switch {
	case len(object) > text.MaxLine:
		return fmt.Errorf("the object is longer than %d bytes", text.MaxLine)
	case !utf8.Valid(object):
		return errors.New("the text is not UTF-8")
	}
	op, err := p.parser.json.Parse(object)
	if err != nil {
		return err
	}
	op.AddTo(b)
	return p.checkSize(b)
}

func (p *Parser) checkSize(b *graph.Batch) error {
	if p.MaxBytes > 0 && b.Bytes() > p.MaxBytes {
		return fmt.Errorf("%w: applying it takes more than %d bytes of memory", ErrTooLarge, p.MaxBytes)
	}
	return nil
}

package names

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// A List holds names on disk, in the order of their numbers.
type List struct {
	Layout
	Count, First, Last uint64
	records            *extsort.List
}

// Load reads a list into dir, sorting it in the given bytes of memory if it has numbers.
func Load(ctx context.Context, lines *text.Lines, dir string, memory int64) (*List, error) {
	l := &List{Layout: Detect(lines, false), records: extsort.NewList(dir)}
	sorter := extsort.NewRecords(dir, memory)
	defer sorter.Close()
	add := l.add
	if l.Numbered() {
		add = sorter.Add
	}
	var key [8]byte
	err := l.Read(lines, func(number uint64, name []byte) error {
		return add(binary.BigEndian.AppendUint64(key[:0], number), name)
	})
	if err == nil {
		if err = sorter.Drain(ctx, l.add); err != nil {
			err = fmt.Errorf("%s: %w", lines.Name(), err)
		}
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func (l *List) add(key, name []byte) error {
	number := binary.BigEndian.Uint64(key)
	if l.Count == 0 {
		l.First = number
	} else if number == l.Last {
		return fmt.Errorf("vertex %d is named twice, the second time %s", number, text.Quote(name))
	}
	l.Count, l.Last = l.Count+1, number
	return l.records.Add(key, name)
}

// Consecutive reports whether the numbers have no gap.
func (l *List) Consecutive() bool { return l.Count == 0 || l.Last-l.First == l.Count-1 }

// Each visits the numbers in ascending order, with their names.
func (l *List) Each(visit func(number uint64, name graph.ID) error) error {
	cursor, err := l.records.Read()
	for err == nil {
		if err = cursor.Next(); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			name, _ := graph.ParseID(cursor.Value) // its length was checked
			err = visit(binary.BigEndian.Uint64(cursor.Key), name)
		}
	}
	return err
}

// Close discards the list.
func (l *List) Close() { l.records.Close() }

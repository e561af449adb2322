package mutation

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAppendRangeCopiesLinesAndTimes(t *testing.T) {
	ann, err := ParseID("ann")
	require.NoError(t, err)
	lines := []struct {
		time time.Time
		add  func(*Batch)
	}{
		{time.Time{}, func(b *Batch) { b.AddEdge(IntID(1), ann, 2) }},
		{time.Unix(5, 0), func(b *Batch) { b.SetAttribute(ann, "class", "x", "y") }},
		{time.Unix(5, 0), func(b *Batch) { b.DeleteEdge(ann, IntID(1<<63)) }},
		{time.Time{}, func(b *Batch) { b.DeleteVertex(ann) }},
		{time.Unix(9, 0), func(b *Batch) { b.AddVertex(IntID(3)) }},
	}
	build := func(from, to int) *Batch {
		b := new(Batch)
		for _, line := range lines[from:to] {
			b.SetTime(line.time)
			line.add(b)
		}
		return b
	}
	for from := range lines {
		for to := from; to <= len(lines); to++ {
			got := new(Batch)
			AppendRange(got, build(0, len(lines)), from, to)
			require.Equal(t, build(from, to), got, "lines %d to %d", from, to)
		}
	}
}

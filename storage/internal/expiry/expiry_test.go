package expiry

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/kvtest"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

func TestStoredAndNewTimesComeDueInOrder(t *testing.T) {
	db := kvtest.Empty(t)
	kvtest.Write(t, db, func(b *kv.Batch) {
		WriteTimes(b, []Change{{Key: 1, Old: mutation.NoTime, New: -5}, {Key: VertexKey(2), Old: mutation.NoTime, New: 20, Added: 3}, {Key: 3, Old: mutation.NoTime, New: 40}})
	})
	due := NewDue(db, Timed{Time: mutation.NoTime})
	defer due.Close()
	due.Add(Timed{30, 9})
	due.Add(Timed{10, 8})
	var got []Timed
	for next, ok := due.Peek(30); ok; next, ok = due.Peek(30) {
		got = append(got, next)
		due.Pop(next)
	}
	require.NoError(t, due.Err)
	assert.Equal(t, []Timed{{-5, 1}, {10, 8}, {20, VertexKey(2)}, {30, 9}}, got)
	assert.Equal(t, Timed{40, 3}, due.Oldest())
	own, err := TimeOf(db, VertexKey(2))
	require.NoError(t, err)
	assert.Equal(t, VertexTime{Last: 20, Added: 3}, own)
}

func TestMarksLastOneWindow(t *testing.T) {
	db, clock := kvtest.Empty(t), graph.Clock{Window: 100, Clocked: true}
	var trimmer MarkTrimmer
	markOf := func(time int64) Mark {
		return Mark{Kind: VertexDeleted, First: kvtest.ID(fmt.Sprintf("%040d", time+500))}
	}
	for time := int64(-300); time < 300; time += 10 {
		before := clock
		clock.Newest = time
		marks := NewMarkSet(db, &clock)
		marks.Set(markOf(time), time)
		kvtest.Write(t, db, func(b *kv.Batch) {
			WriteMarks(b, marks.Changes())
			trimmer.Trim(b, marksPerTrim, &before, &clock)
		})
	}
	marks := NewMarkSet(db, &clock)
	assert.EqualValues(t, 200, marks.After(markOf(200), 199))
	assert.EqualValues(t, mutation.NoTime, marks.After(markOf(200), 200), "arrival breaks a tie")
	assert.EqualValues(t, mutation.NoTime, marks.After(markOf(190), 0), "it has left the window")
	stored := 0
	require.NoError(t, kv.Scan(db, []byte{layout.Marks}, func(_, _ []byte) error { stored++; return marks.Err }))
	assert.LessOrEqual(t, stored, 13, "a window and a period")
}

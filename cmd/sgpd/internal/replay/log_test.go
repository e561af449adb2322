package replay

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// A frailTarget offers room for more mutations than it takes, and crashes after so many batches.
type frailTarget struct {
	Target
	all      engine.Batch
	position []byte
	life     int
}

var errCrash = errors.New("crash")

func (*frailTarget) BatchBytes() int64                 { return mutation.BatchBytes(15) }
func (f *frailTarget) Position(string) ([]byte, error) { return f.position, nil }

func (f *frailTarget) Apply(ctx context.Context, b *engine.Batch) (engine.Report, error) {
	return f.Append(ctx, b)
}

func (f *frailTarget) Append(_ context.Context, b *engine.Batch) (engine.Report, error) {
	if b.Len() > 2 {
		return engine.Report{}, &engine.BudgetError{}
	}
	f.life--
	if f.life < 0 {
		return engine.Report{}, errCrash
	}
	mutation.AppendRange(&f.all, b, 0, b.Len())
	if source, position := mutation.BatchPosition(b); source != "" {
		f.position = append([]byte{}, position...)
	}
	return engine.Report{}, nil
}

func TestACrashBetweenHalvesLosesAndRepeatsNothing(t *testing.T) {
	var text []byte
	var want engine.Batch
	for v := range uint64(50) {
		text = fmt.Appendln(text, "dv", v)
		want.DeleteVertex(engine.IntID(v))
	}
	path := filepath.Join(t.TempDir(), "log")
	require.NoError(t, os.WriteFile(path, text, 0o666))
	for life := 1; life < 20; life++ {
		target := &frailTarget{}
		for err := errCrash; err != nil; {
			require.ErrorIs(t, err, errCrash)
			require.LessOrEqual(t, target.all.Len(), want.Len())
			log, openErr := mutlog.Open(t.Context(), path, mutlog.Options{})
			require.NoError(t, openErr)
			feed := Feed{Engine: target}
			target.life = life
			require.NoError(t, feed.Resume(log))
			err = feed.Log(t.Context(), log, nil)
			require.NoError(t, log.Close())
		}
		require.Equal(t, want, target.all, "with a crash after every %d batches", life)
	}
}

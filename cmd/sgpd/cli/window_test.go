package cli_test

import (
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/dataset"
)

type message struct{ src, dst, time int64 }

func collegeMessages(t *testing.T) (messages []message) {
	file, err := os.Open(dataset.Path(t, "temporal/CollegeMsg.txt.gz"))
	require.NoError(t, err)
	defer file.Close()
	text, err := gzip.NewReader(file)
	require.NoError(t, err)
	for {
		var m message
		if _, err := fmt.Fscanln(text, &m.src, &m.dst, &m.time); err != nil {
			require.Len(t, messages, 59835)
			return messages
		}
		messages = append(messages, m)
	}
}

// writeMessages writes those of the last so many seconds before the newest.
func (w workspace) writeMessages(name string, messages []message, seconds int64) {
	var newest int64
	for _, m := range messages {
		newest = max(newest, m.time)
	}
	var text []byte
	for _, m := range messages {
		if newest-m.time < seconds {
			text = fmt.Appendln(text, m.src, m.dst, m.time)
		}
	}
	require.NoError(w.t, os.WriteFile(filepath.Join(w.dir, name), text, 0o666))
}

// Each point is a new process, which resumes a log that has grown.
func TestWindowEqualsAnImportOfTheSurvivors(t *testing.T) {
	t.Parallel()
	const week, ever = 7 * 24 * 3600, 1 << 62
	for name, lateness := range map[string]int{"in order": 1, "out of order": 12_000} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, messages, random := newWorkspace(t), collegeMessages(t), rand.New(rand.NewPCG(5, 6))
			for i := 0; i+lateness <= len(messages); i += 5 {
				j := i + random.IntN(lateness)
				messages[i], messages[j] = messages[j], messages[i]
			}
			for _, point := range []struct {
				events int
				flags  string
			}{
				{9_000, "--window 7d --analysis pagerank --batch 2000"},
				{31_000, ""},
				{31_300, "--window 1w --batch 50"},
				{len(messages), "--batch 5000"},
			} {
				w.writeMessages("log", messages[:point.events], ever)
				w.run("replay log " + point.flags)

				fresh := fmt.Sprint(" --data fresh", point.events)
				w.writeMessages("survivors", messages[:point.events], week)
				w.run("import survivors" + fresh)
				w.run("analyze pagerank" + fresh)
				for _, export := range []string{"export --graph", "export pagerank"} {
					require.Equal(t, w.digest(export+fresh), w.digest(export), "%s after %d events", export, point.events)
				}
			}
			w.run("verify")
		})
	}
}

func TestTemporalFilesNeedNoFlags(t *testing.T) {
	t.Parallel()
	for file, want := range map[string][]string{
		"CollegeMsg.txt.gz":          {"third column taken as time", "1,899 vertices and 20,296 edges (directed)"},
		"soc-sign-bitcoinotc.csv.gz": {"columns src,dst,weight,time", "5,881 vertices and 35,592 edges (directed, weighted)"},
	} {
		for _, command := range []string{"import", "replay"} {
			summary := newWorkspace(t).run(command, dataset.Path(t, "temporal/"+file))
			require.Contains(t, summary, want[0])
			require.Contains(t, summary, want[1])
		}
	}
}

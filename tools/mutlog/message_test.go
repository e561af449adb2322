package mutlog_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/tools/mutlog"
)

var goodMessages = map[string]string{
	"a 1 2\ncommit\nd 1 2":    "a|1|2/d|1|2",
	"a ann 7":                 "a|ann|7",
	"1 2 0.5\n3 4 2\n":        "a|1|2|0.5/a|3|4|2",
	"user1 user2":             "a|user1|user2",
	"\ufeffdst,src\r\n1,2":    "a|2|1",
	"\xff\xfe1\x00 \x002\x00": "a|1|2",
	`{"src":1,"dst":2}`:       "a|1|2",
	"{\n \"op\": \"add_vertex\",\n \"id\": 1\n}\n":                                               "av|1",
	"{\"op\":\"add_vertex\",\"id\":1}\n{\"op\":\"commit\"}\n":                                    "av|1",
	" [\n{\"op\":\"add_vertex\",\n\"id\":\"]\"} , {\"op\":\"commit\"}, {\"src\":1,\"dst\":2}]\n": "av|]/a|1|2",
}

var badMessages = map[string]string{
	"a x y\nsv x f 1\na 1\n": `body:3: "a 1": expected`,
	"hello there\na 1 2\n":   "unknown operation",
	"a b 0.5":                "write it as JSON",
	"boss minion\n" + strings.Repeat("1 2\n", 8):   "may be a header row",
	"<html><body>hello world":                      "HTML",
	`{"src":1,"dst":2,"opp":"delete_edge"}`:        `unknown field "opp"`,
	`{"src":1,"dst":2,"time":"noon"}`:              `time "noon"`,
	`[{"src":"x","dst":2,"time":5},{"op":"link"}]`: `body: element 2: "{\"op\":\"link\"}": unknown op`,
	`[{"op":"commit"},]`:                           "element 2",
	`[{"op":"commit"}`:                             "after element 1",
	`[1]`:                                          "expected a JSON object",
	`[] []`:                                        "text follows",
}

func TestParseAppends(t *testing.T) {
	var p mutlog.Parser
	for message, want := range goodMessages {
		got := batch("av|first")
		require.NoError(t, p.Parse(got, "body", []byte(message)), message)
		require.Equal(t, batch(strings.Split("av|first/"+want, "/")...), got, message)
	}
}

func TestParseLeavesTheBatchOnError(t *testing.T) {
	var p mutlog.Parser
	for message, cause := range badMessages {
		got, want := batch("av|first"), batch("av|first")
		require.ErrorContains(t, p.Parse(got, "body", []byte(message)), cause, message)
		require.Equal(t, mutation.AppendBatch(nil, want), mutation.AppendBatch(nil, got))
		require.Equal(t, want.Bytes(), got.Bytes())
	}
}

func TestParseLimit(t *testing.T) {
	p, b := mutlog.Parser{MaxBytes: mutation.BatchBytes(2)}, new(engine.Batch)
	require.NoError(t, p.Parse(b, "body", []byte("a 1 2")))
	for _, message := range []string{"1 2\n3 4\n", `[{"src":1,"dst":2},{"src":1,"dst":2}]`} {
		require.ErrorIs(t, p.Parse(b, "body", []byte(message)), mutlog.ErrTooLarge)
	}
	require.NoError(t, p.Parse(b, "body", []byte("a 1 2")))
}

func TestTimeEndsWithItsLine(t *testing.T) {
	var p mutlog.Parser
	var got, want engine.Batch
	require.NoError(t, p.Parse(&got, "body", []byte(`{"src":1,"dst":1,"time":5}`+"\na 1 1\n")))
	want.SetTime(time.Unix(5, 0))
	want.AddEdge(engine.IntID(1), engine.IntID(1), 1)
	want.SetTime(time.Time{})
	want.AddEdge(engine.IntID(1), engine.IntID(1), 1)
	require.Equal(t, want, got)
}

func TestParseAllocatesLittle(t *testing.T) {
	var p mutlog.Parser
	var b engine.Batch
	for _, line := range []string{"a 1 2\n", `{"op":"add_edge","src":1,"dst":2,"time":1700000000}` + "\n"} {
		message := []byte(strings.Repeat(line, 1000))
		require.Less(t, testing.AllocsPerRun(5, func() {
			b.Reset()
			require.NoError(t, p.Parse(&b, "body", message))
		}), 20.0)
	}
}

// FuzzMessage checks that a parser forgets each message, and that no array passes unless it is JSON.
func FuzzMessage(f *testing.F) {
	for _, messages := range []map[string]string{goodMessages, badMessages} {
		for message := range messages {
			f.Add("x y 2\n", message)
		}
	}
	f.Fuzz(func(t *testing.T, earlier, message string) {
		var fresh, used mutlog.Parser
		var want, got engine.Batch
		_ = used.Parse(new(engine.Batch), "body", []byte(earlier))
		wantErr, err := fresh.Parse(&want, "body", []byte(message)), used.Parse(&got, "body", []byte(message))
		require.Equal(t, wantErr, err)
		require.Equal(t, mutation.AppendBatch(nil, &want), mutation.AppendBatch(nil, &got))
		if err == nil && strings.HasPrefix(message, "[{") {
			require.True(t, json.Valid([]byte(message)))
		}
	})
}

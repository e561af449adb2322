package cli_test

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A commandCase is one run of a command.
type commandCase struct {
	// words start with the command's name. The arguments in more follow them.
	words string
	more  []string
	// listed names a file of further arguments. A shell adds them, since they would raise the peak of peak-into.
	listed string
	code   int
	// remote has it run through a daemon too, where it must print the same.
	remote bool
	// unplanned says that it refuses no budget. It must keep to the least budget of status.
	unplanned bool
}

// commandCases are in order: the first make the stores that the others read.
func (in largestInput) commandCases() []commandCase {
	last := in.path[longIDHops]
	in.put("zeros", strings.Repeat("0\n", 90_000)) // a command line of nearly 1 MiB, which every system takes
	var numbers []string
	for v := range 20_000 {
		numbers = append(numbers, strconv.Itoa(v))
	}
	in.put("value", in.ids[1]+" "+strings.Repeat("v", longestLine/8)+"\n")
	in.put("few", "0\t"+strings.Join(in.ids[:200], "\n0\t")+"\n")
	return []commandCase{
		{words: "import star"},
		{words: "import chain --data chain-data"},
		{words: "import --attribute imported value"},
		{words: "replay attributes"},
		{words: "replay few --data replayed --analysis wcc --batch 10"},
		{words: "analyze near=bfs:source=0 wcc lp:iterations=1"},
		{words: "analyze near=bfs:source=0 --data chain-data"},
		{words: "analyze", more: []string{"far=bfs:source=" + in.ids[0]}},

		{words: "top near -k " + largestCount, remote: true},
		{words: "top wcc -k 1000 --format parquet", remote: true},
		{words: "top lp -k 100 --format jsonl", remote: true},
		{words: "top near --data chain-data -k 100k"},
		{words: "get lp", more: in.ids[:30], remote: true},
		{words: "get near --format csv", more: slices.Repeat([]string{in.absent}, 30), code: 1, remote: true},
		{words: "get near --data chain-data", more: numbers},
		{words: "get near", listed: "zeros", remote: true},
		{words: "path far", more: []string{last}, remote: true},
		{words: fmt.Sprint("path near --data chain-data ", chainHops)},
		{words: "export near --format jsonl", remote: true},
		{words: "export --graph --format parquet", remote: true},

		{words: "status --json"},
		{words: "plan --batch 10", more: []string{"--analysis=bfs:source=" + last}, unplanned: true},
		{words: "verify", remote: true},
		{words: "backup copy"},
		{words: "drop far --data copy"},
		{words: "convert star star.csv"},

		// These take no ids, attributes or paths from the user.
		{words: "generate rmat --scale 10"},
		{words: "generate road --scale 10"},
		{words: "generate web --scale 10"},
		{words: "demo --scale 12"},
		{words: "algorithms", more: []string{last}, code: 2, unplanned: true},
		{words: "version", unplanned: true},
		{words: "completion bash", unplanned: true},
		{words: "completion fish", unplanned: true},
		{words: "completion powershell", unplanned: true},
		{words: "completion zsh", unplanned: true},
	}
}

func (in largestInput) runCommands() {
	cases := in.commandCases()
	for _, name := range promised(in.t, "commands.txt", `^sgpd ([a-z -]+) takes \d`) {
		covered := slices.ContainsFunc(cases, func(c commandCase) bool { return strings.HasPrefix(c.words+" ", name+" ") })
		assert.True(in.t, covered || name == "serve", "sgpd %s has no case", name) // the routes are the cases of serve
	}
	digests := map[string]string{}
	for _, c := range cases {
		digests[c.words] = in.runAtLeastBudget(c)
	}

	daemon, _ := in.serveAtLeastBudget("sgpd-data")
	defer daemon.Stop()
	for _, c := range cases {
		if c.remote {
			want := digests[c.words]
			c.words += " --server " + daemon.URL
			assert.Equal(in.t, want, in.runAtLeastBudget(c), c.words)
		}
	}
	for _, c := range []commandCase{
		{words: "replay few --batch 1"}, {words: "import --attribute imported value"}, {words: "backup remote-copy"}, {words: "status"},
		{words: "plan", unplanned: true}, {words: "analyze", more: []string{"other=bfs:source=" + in.ids[0]}}, {words: "drop other"},
	} {
		c.words += " --server " + daemon.URL
		in.runAtLeastBudget(c)
	}
}

var refusedBudget = regexp.MustCompile(`needs at least (\d+)MiB`)

// runAtLeastBudget takes the budget that each refusal names, until the command runs. It must
// keep to such a budget even if it is refused later. It returns the digest of the output.
func (in largestInput) runAtLeastBudget(c commandCase) string {
	t, mib := in.t, 1
	if c.unplanned {
		mib = in.figure("status --data replayed")
	}
	if c.listed != "" {
		in.program = slices.Insert(slices.Clone(in.program), 2, "sh", "-c", `exec "$@" $(cat "$0")`, c.listed)
	}
	for tries := 0; ; tries++ {
		cmd, output, began := in.command(fmt.Sprintf("%s --budget %dMiB", c.words, mib), c.more...), sha256.New(), time.Now()
		cmd.Stdout = output
		err := cmd.Run()
		require.NotNil(t, cmd.ProcessState, "%s: %v", c.words, err)
		peak, err := strconv.Atoi(in.get("peak"))
		require.NoError(t, err)
		refusal := refusedBudget.FindStringSubmatch(stderrOf(cmd))
		if refusal == nil || tries > 0 { // no process starts within 1 MiB
			assert.LessOrEqual(t, peak, mib<<20, "%s under %d MiB", c.words, mib)
		}
		if refusal == nil {
			t.Logf("%5.1f of %d MiB in %.1fs: %s", float64(peak)/(1<<20), mib, time.Since(began).Seconds(), c.words)
			require.Equal(t, c.code, cmd.ProcessState.ExitCode(), "%s: %.500s", c.words, stderrOf(cmd))
			return string(output.Sum(nil))
		}
		require.Less(t, tries, 8, "%s is refused again and again", c.words)
		mib, err = strconv.Atoi(refusal[1])
		require.NoError(t, err)
	}
}

package cli_test

import (
	"bufio"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/daemontest"
	"github.com/sgpd/sgpd/internal/testutil/dataset"
)

const checkout = "../../../"

// A block is a fenced block of a page. Its output is the block marked text that follows it, if one does.
type block struct{ language, code, output string }

var fenced = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?")

func readPage(t *testing.T, page string) string {
	text, err := os.ReadFile(checkout + page)
	require.NoError(t, err)
	return string(text)
}

func blocksOf(t *testing.T, page string) (blocks []block) {
	for _, m := range fenced.FindAllStringSubmatch(readPage(t, page), -1) {
		blocks = append(blocks, block{m[1], m[2], m[3]})
	}
	require.NotEmpty(t, blocks, page)
	return blocks
}

var elapsed = regexp.MustCompile(` in [0-9.]+[nµm]?s\b`)

// requireShown compares output with what a page shows, in which times may differ and … stands for any text.
func requireShown(t *testing.T, shown, output string) {
	t.Helper()
	pattern := regexp.QuoteMeta(elapsed.ReplaceAllString(shown, " in a moment"))
	require.Regexp(t, `(?s)\A`+strings.ReplaceAll(pattern, "…", ".*")+`\z`, elapsed.ReplaceAllString(output, " in a moment"))
}

// A reader types the commands of a page into a shell, in an empty folder.
type reader struct {
	workspace
	bin    string // comes first on the PATH
	daemon *daemontest.Daemon
	// heard has the output of each command.
	heard map[string]string
}

func newReader(t *testing.T, bin string) *reader {
	if _, err := exec.LookPath("curl"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("there is no curl")
	}
	return &reader{workspace: workspace{t, t.TempDir(), []string{"bash", "-e", "-o", "pipefail", "-c"}}, bin: bin, heard: map[string]string{}}
}

var (
	address  = regexp.MustCompile(`https?://\S+|localhost:\d+`)
	dataFlag = regexp.MustCompile(`--data (\S+)`)
	// downloads are the public files that stand in for those that the pages fetch.
	downloads = map[string]string{"https://snap.stanford.edu/data/CollegeMsg.txt.gz": "temporal/CollegeMsg.txt.gz"}
)

// shell readies a line. It reaches only this test's daemon and local files.
func (r *reader) shell(line string) *exec.Cmd {
	cmd := r.command("", address.ReplaceAllStringFunc(line, func(typed string) string {
		if typed == "localhost:7370" && r.daemon != nil {
			return strings.TrimPrefix(r.daemon.URL, "http://")
		}
		require.Contains(r.t, downloads, typed, "nothing stands in for this address")
		path, err := filepath.Abs(dataset.Path(r.t, downloads[typed]))
		require.NoError(r.t, err)
		return (&url.URL{Scheme: "file", Path: path}).String()
	}))
	cmd.Env = append(cmd.Env, "PATH="+r.bin+":"+os.Getenv("PATH"), "GOBIN="+r.bin, "SGPD_LISTEN=127.0.0.1:0", "no_proxy=*")
	if strings.HasPrefix(line, "go ") {
		cmd.Dir = checkout
	}
	if strings.HasPrefix(line, "go test ") { // which is what is running, so it is only planned
		cmd.Env = append(cmd.Env, "GOFLAGS=-n "+os.Getenv("GOFLAGS"))
	}
	return cmd
}

func (r *reader) enter(line string) string {
	if strings.HasPrefix(line, "sgpd serve") { // in another terminal
		data := "sgpd-data"
		if m := dataFlag.FindStringSubmatch(line); m != nil {
			data = m[1]
		}
		r.daemon = daemontest.Start(r.t, r.shell("exec "+line), filepath.Join(r.dir, data))
		return ""
	}
	cmd := r.shell(line)
	stdout, err := cmd.StdoutPipe()
	require.NoError(r.t, err)
	require.NoError(r.t, cmd.Start())
	output := bufio.NewReader(stdout)
	if strings.HasPrefix(line, "curl -N ") {
		_, err = output.Peek(1)
		require.NoError(r.t, err)
		r.stopDaemon() // which ends the stream
	}
	text, err := io.ReadAll(output)
	require.NoError(r.t, err)
	require.NoError(r.t, cmd.Wait(), "%s%s%s", line, text, stderrOf(cmd))
	return string(text)
}

func (r *reader) stopDaemon() {
	if r.daemon != nil {
		r.daemon.Stop()
		r.daemon = nil
	}
}

// follow runs every command of a page, and checks the output that it shows.
func (r *reader) follow(page string) {
	for _, b := range blocksOf(r.t, page) {
		require.Equal(r.t, "sh", b.language, "this block would not be run:\n%s", b.code)
		var output string
		for line := range strings.Lines(b.code) {
			r.heard[line] = r.enter(line)
			output += r.heard[line]
		}
		if b.output != "" {
			requireShown(r.t, b.output, output)
		}
	}
	r.stopDaemon()
}

func TestTheReadme(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("builds a program")
	}
	r := newReader(t, t.TempDir())
	r.follow("README.md")
	require.FileExists(t, filepath.Join(r.bin, "sgpd"))

	// It shows no output, so here is some that its commands must give.
	for command, wanted := range map[string]string{
		"sgpd demo":         "Verified: ",
		"sgpd analyze":      "reached",
		"sgpd replay":       "500 added, 500 deleted",
		"sgpd top":          "id\trank\n59848\t",
		"sgpd verify":       "ok      analysis near",
		"/v1/mutations":     `{"version":1,"added":3,"deleted":0,`,
		"-X PUT":            `"spec":"sssp:source=alice"`,
		"/vertices/carol":   `{"id":"carol","value":3.5,"version":1,`,
		"/path/carol":       `[{"id":"alice","value":0},{"id":"bob","value":1},{"id":"carol","value":3.5}]`,
		"/pagerank/top?k=3": `"rows":[{"id":"alice",`,
		"/v1/what-if":       `"changes":[{"id":"carol","old":3.5,"new":0.5}]`,
		"/reach/changes":    "event: start",
	} {
		var output string
		for line, text := range r.heard {
			if strings.Contains(line, command) {
				output += text
			}
		}
		assert.Contains(t, output, wanted, command)
	}
}

func TestTheTutorial(t *testing.T) {
	t.Parallel()
	newReader(t, t.TempDir()).follow("docs/tutorial.md")
}

// putLibraryExample writes the guide's program into dir, and returns what it must print.
func putLibraryExample(t *testing.T, dir string) (output string) {
	example := blocksOf(t, "docs/library.md")[0]
	require.NoError(t, os.WriteFile(filepath.Join(dir, "main.go"), []byte(example.code), 0o666))
	return example.output
}

func TestTheLibraryGuide(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("builds a program")
	}
	w := newWorkspace(t)
	shown := putLibraryExample(t, w.dir)
	w.program = []string{filepath.Join(w.dir, "example")}
	workspace{t, checkout, []string{"go"}}.run("build -o", w.program[0], filepath.Join(w.dir, "main.go"))
	require.Equal(t, shown, w.run(""))
}

func TestTheManualsLinks(t *testing.T) {
	pages, err := filepath.Glob(checkout + "docs/*.md")
	require.NoError(t, err)
	readme, link := readPage(t, "README.md"), regexp.MustCompile(`\]\(([^):#]+)[)#]`)
	for _, path := range append(pages, checkout+"README.md") {
		page := strings.TrimPrefix(path, checkout)
		assert.True(t, page == "README.md" || strings.Contains(readme, "]("+page+")"), "the README does not list %s", page)
		for _, m := range link.FindAllStringSubmatch(fenced.ReplaceAllString(readPage(t, page), ""), -1) {
			_, err := os.Stat(filepath.Join(filepath.Dir(path), m[1]))
			assert.NoError(t, err, page)
		}
	}
}

package cli_test

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/storage"
)

// ofTheProcess matches what depends on the process that does the work: times,
// the paths that timing chose, where the user's algorithm speaks, and the daemon's own memory.
var ofTheProcess = regexp.MustCompile(`(?ms) in [0-9.]+[nµm]?s:|"(\w*ms|edge_ops|pushed|carried|pulled)":[0-9.e-]+|^computing inflow\n|` +
	`^Planned peak memory.*partition cache[^\n]*|"planned_peak_bytes".*?\}|(smallest budget is|needs at least) \d+`)

func (e ending) comparable() ending {
	return ending{e.Code, ofTheProcess.ReplaceAllString(e.Stdout, ""), ofTheProcess.ReplaceAllString(e.Stderr, "")}
}

func TestDaemonAnswersAsTheStoreDoes(t *testing.T) {
	t.Parallel()
	local, remote := newWorkspace(t), newWorkspace(t)
	for _, w := range []*workspace{&local, &remote} {
		w.program = []string{"sgpd-own", "--budget", "1GiB"}
		w.run("generate rmat --scale 11 --edge-factor 4 --max-weight 9 --out graph --log log --mutations 300")
		w.run("import graph")
		w.put("odd", "a 0 .. 0.1\na .. a/b?c=%41&d,e+f\na a/b?c=%41&d,e+f caf\xe9 1e-7\na caf\xe9 =1+1\na =1+1 -7\nav island\n")
		w.put("bad", "a 1 2\ncommit\nd 1\n")
		w.put("heavy", "a 1 2 1e12\n")
		w.put("labels", "0 red\n.. inf\nnew r\xe9d\n")
		w.put("source", "0\n")
		w.put("timed", `{"op":"add_edge","src":"p","dst":"q","time":"2024-01-01T00:00:00Z"}`+"\n"+`{"op":"add_edge","src":"q","dst":"r","time":"2024-03-01T00:00:00.5Z"}`+"\n")
	}
	d := remote.startDaemon("")

	var manyIDs strings.Builder
	for i := range 10_050 {
		fmt.Fprint(&manyIDs, " ", i%3)
	}
	for _, step := range []struct {
		code  int
		words string
	}{
		{1, "top pagerank"},
		{0, "analyze pagerank near=sssp:source=@source wcc triangles votes"},
		{2, "analyze degree pagerank:dampin=1"},
		{2, "analyze pagerunk"},
		{0, "replay odd"},
		{0, "replay log --batch 100 --report - --analysis degree"},
		{0, "replay log odd"},
		{0, "replay odd --from-start"},
		{1, "replay bad --batch 5"},
		{1, "replay odd --undirected"},
		{0, "import --attribute label labels"},
		{0, "status"},
		{0, "status --json"},
		{0, "plan --analysis cdlp --batch 1000"},
		{1, "plan --budget 1MiB"},
		{0, "top near -k 1M --format jsonl"},
		{0, "top triangles --format csv"},
		{0, "top votes --format parquet"},
		{1, "top .."},
		{1, "get wcc -- .. nobody caf\xe9 a/b?c=%41&d,e+f -7 no\xffbody"},
		{0, "get pagerank" + manyIDs.String()},
		{0, "path near =1+1 --format csv"},
		{1, "path near island"},
		{1, "path near nobody"},
		{1, "path pagerank 0"},
		{0, "export pagerank"},
		{0, "export votes --format jsonl"},
		{0, "export --graph --format parquet"},
		{1, "export nothing --out never"},
		{0, "verify"},
		{0, "drop votes"},
		{1, "drop votes"},
		{0, "replay timed --window 7d --batch 1 --report -"},
		{0, "status"},
		{0, "backup copy"},
		{1, "backup copy"},
		{0, "export near --data copy"},
		{0, "replay log --data copy"},
		{0, "analyze inflow:start=1e-6"},
		{1, "replay heavy"},
		{1, "top inflow"},
		{1, "verify"},
	} {
		want := local.try(step.words)
		require.Equal(t, step.code, want.Code, "%.80s: %s", step.words, want.Stderr)
		require.Equal(t, want.comparable(), remote.try(step.words).comparable(), "%.80s", step.words)
	}
	require.NoFileExists(t, filepath.Join(remote.dir, "never"))
	require.Equal(t, "Edges expire after 7d; the newest time is 2024-03-01T00:00:00.5Z", strings.Split(remote.run("status"), "\n")[1])

	elsewhere := newWorkspace(t)
	require.Equal(t, local.try("export --graph"), elsewhere.try("export --graph", "SGPD_SERVER="+d.URL))
	elsewhere.try("status --server "+d.URL).require(t, 0, "of "+d.URL+" has")
	elsewhere.try("status --data here", "SGPD_SERVER="+d.URL).require(t, 1, "no store")
	elsewhere.try("status --data here --server "+d.URL).require(t, 2, "not both")
	remote.try("import graph --server "+d.URL).require(t, 2, "cannot be done through the daemon")
	remote.try("import graph").require(t, 1, "sgpd replay")
	require.NoDirExists(t, filepath.Join(elsewhere.dir, "sgpd-data"))
	d.Stop()
	elsewhere.try("status --server "+d.URL).require(t, 1, "no answer from the daemon")
}

func TestDaemonWithTokensAndTLS(t *testing.T) {
	t.Parallel()
	const writer, reader = "the-token-of-a-writer", "the-token-of-a-reader"
	w := newWorkspace(t)
	w.put("token", writer+"\n")
	w.put("read-token", reader)
	w.put("log", "a 1 2\n")
	w.putCertificate("cert.pem", "key.pem")
	d := w.startDaemon("--token-file token --read-token-file read-token --tls-cert cert.pem --tls-key key.pem")

	w.try("status").require(t, 1, "needs a token")
	w.try("status", "SGPD_TOKEN=another").require(t, 1, "does not accept")
	w.try("status --token-file absent").require(t, 1, "read the token")
	w.try("replay log", "SGPD_TOKEN="+reader).require(t, 1, "read")
	w.try("replay log --token-file token", "SGPD_TOKEN="+reader).require(t, 0, "Version 1 has")
	w.try("export --graph", "SGPD_TOKEN="+reader).require(t, 0, "1\t2\n")

	named := "status --server " + d.URL
	w.try(named, "SGPD_TOKEN_FILE=token").require(t, 1, "--ca-file")
	w.try(named+" --ca-file token").require(t, 1, "no certificate")
	w.try(named+" --ca-file cert.pem", "SGPD_TOKEN_FILE=token").require(t, 0, "Version 1 of")
}

// putCertificate writes the certificate that net/http's test servers have for 127.0.0.1.
func (w workspace) putCertificate(certificate, key string) {
	server := httptest.NewTLSServer(nil)
	server.Close()
	private, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	require.NoError(w.t, err)
	w.put(certificate, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	w.put(key, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
}

func TestStaleAddressReachesNoOtherDaemon(t *testing.T) {
	t.Parallel()
	w, other := newWorkspace(t), newWorkspace(t)
	w.put("log", "a 1 2\n")
	killed, successor := w.startDaemon(""), other.startDaemon("")
	killed.Kill()
	w.try("replay log").require(t, 0, "Version 1 has")

	// The other daemon has the killed one's port, and some command has the store.
	killed.URL = successor.URL
	locator, err := json.Marshal(killed.Locator)
	require.NoError(t, err)
	w.put(filepath.Join("sgpd-data", api.LocatorName), string(locator))
	held, err := storage.Open(t.Context(), filepath.Join(w.dir, "sgpd-data"), storage.Options{})
	require.NoError(t, err)
	defer held.Close()
	w.try("replay log").require(t, 1, "store is in use by another process, and the daemon that")
	require.Zero(t, other.status("").Version)
}

package server

import (
	"fmt"
	"io"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
)

func TestAnyIDComesBackAsItWentIn(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t, "near=bfs:source=0", "wcc"))
	ids := []string{
		"a/b", "/", "//", ".", "..", "../status", "a b", "a+b", "a,b", "100%", "%2F", "?x=1#y", "007", "-7", "18446744073709551616", "inf",
		"é", "😀", "\ufffd", "\xff\xfe", "caf\xe9", "\xed\xb2\x80", "line\nbreak", `"\`, `\udc80`, "<script>", strings.Repeat("\xfe", mutation.MaxIDLength),
	}
	var b engine.Batch
	for _, text := range ids {
		id, err := engine.ParseID(text)
		require.NoError(t, err)
		b.AddEdge(engine.IntID(0), id, 1)
	}
	body := mutation.AppendBatch(nil, &b)
	d.write(string(body), "Content-Type", api.BatchType)

	for _, id := range ids {
		inPath, inQuery := "/"+strings.ReplaceAll(url.PathEscape(id), ".", "%2E"), "?id="+url.QueryEscape(id)
		assert.EqualValues(t, id, decode[api.Result](t, d.ok("GET /v1/analyses/near/vertices"+inPath, "")).ID)
		assert.EqualValues(t, id, decode[api.Rows](t, d.ok("GET /v1/analyses/near/vertices"+inQuery, "")).Rows[0].ID)
		for _, form := range []string{inPath, inQuery} {
			assert.EqualValues(t, id, decode[api.Vertex](t, d.ok("GET /v1/vertices"+form, "")).ID)
			assert.EqualValues(t, id, decode[api.Rows](t, d.ok("GET /v1/analyses/near/path"+form, "")).Rows[1].ID)
		}
	}
	assert.Contains(t, d.ok("GET /v1/vertices/caf%E9", ""), `"id":"caf\udce9"`)
	assert.Equal(t, int64(1), d.write(`{"op":"delete_edge","src":0,"dst":"caf\udce9"}`).Deleted, "the same form is read")
}

func TestNeighborsComeInPages(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t))
	d.write(lines("a %d hub %[1]d", 2500))
	weights, pages := map[api.Text]float64{}, 0
	for cursor := "0"; cursor != ""; pages++ {
		v := decode[api.Vertex](t, d.ok("GET /v1/vertices/hub?direction=in&limit=1000&cursor="+cursor, ""))
		require.Equal(t, []int64{0, 2500}, []int64{v.OutDegree, v.InDegree})
		for _, n := range v.Neighbors {
			require.NotContains(t, weights, n.ID)
			require.EqualValues(t, fmt.Sprint(n.Weight), n.ID)
			weights[n.ID] = n.Weight
		}
		cursor = v.Next
	}
	assert.Len(t, weights, 2500)
	assert.Equal(t, 3, pages)
}

func TestWhatIfListsTheLargestAndKeepsNothing(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t, "gated", "near=sssp:source=0", "wcc"))
	d.write(lines("a 0 %d", 300))
	before := d.ok("GET /v1/analyses/near/export", "") + d.ok("GET /v1/graph/export", "")
	listener := d.listen("GET /v1/analyses/near/changes")

	heavier := lines("a 0 %d %[1]d", 300)
	got := decode[api.WhatIf](t, d.ok("POST /v1/what-if?analysis=near&limit=2", heavier))
	require.Len(t, got.Analyses, 1)
	assert.Equal(t, api.Effect{Name: "near", Columns: []api.Text{"distance"}, Changed: 299, Truncated: true, Changes: []api.Change{
		{ID: "300", Old: api.Value("1"), New: api.Value("300")}, {ID: "299", Old: api.Value("1"), New: api.Value("299")},
	}}, got.Analyses[0])
	assert.Equal(t, []int64{1, 299}, []int64{int64(got.Version), got.Updated})
	for query, changed := range map[string]int64{"min_change=289.5": 10, "ids=1,5,6": 2} {
		effect := decode[api.WhatIf](t, d.ok("POST /v1/what-if?analysis=near&"+query, heavier)).Analyses[0]
		assert.Equal(t, changed, effect.Changed, query)
		assert.False(t, effect.Truncated)
	}
	assert.Contains(t, d.ok("POST /v1/what-if?analysis=wcc", "dv 5\nav new\nd 0 7"),
		`[{"id":"5","old":"0","new":null},{"id":"7","old":"0","new":"7"},{"id":"new","old":null,"new":"new"}]`)

	assert.Equal(t, before, d.ok("GET /v1/analyses/near/export", "")+d.ok("GET /v1/graph/export", ""))
	d.write("a 0 1 2")
	assert.JSONEq(t, `{"version":2,"changes":[{"id":"1","old":1,"new":2}],"last":true}`, listener.next().data)
}

func TestWhatIfIsBoundedInBytes(t *testing.T) {
	t.Parallel()
	e := &effect{limit: mostChanges, capacity: 10 * kib}
	for i := range 5000 {
		id := engine.IntID(uint64(i * 7919 % 5000))
		n, _ := id.Uint64()
		e.add(engine.Change{ID: id, New: &engine.Row{Values: []float64{float64(n)}}})
		require.LessOrEqual(t, e.used, 2*e.capacity)
	}
	got := e.conclude(nil)
	require.NotEmpty(t, got.Changes)
	assert.True(t, got.Truncated)
	for i, c := range got.Changes {
		require.EqualValues(t, fmt.Sprint(4999-i), c.ID)
	}
}

func TestReadsGoOnWhileAnAnalysisIsAdded(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t, "pagerank"))
	d.write("a 1 2")
	d.gate.close()
	added := d.later("PUT /v1/analyses/slow", `{"spec":"gated"}`)
	<-d.gate.reached
	for _, path := range []string{
		"/v1/analyses/pagerank/top", "/v1/analyses/pagerank/vertices/1", "/v1/analyses/pagerank/export", "/v1/vertices/1", "/v1/status", "/metrics", "/readyz",
	} {
		d.ok("GET "+path, "")
	}
	d.listen("GET /v1/analyses/pagerank/changes").close()
	d.gate.open()
	assert.Equal(t, 200, (<-added).status)
}

func TestWhatIfDescribesTheAnalysesThatItTries(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t, "it=pagerank"))
	d.write("a 1 2")
	d.gate.close()
	replaced := d.later("PUT /v1/analyses/it", `{"spec":"gated"}`)
	<-d.gate.reached
	columns := func() []api.Text {
		return decode[api.WhatIf](t, d.ok("POST /v1/what-if", "a 2 3")).Analyses[0].Columns
	}
	assert.Equal(t, []api.Text{"rank"}, columns())
	d.gate.open()
	assert.Equal(t, 200, (<-replaced).status)
	assert.Equal(t, []api.Text{"weight"}, columns())
}

func TestAFailedAnalysisFailsAlone(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t, "wcc", "katz:alpha=0.9,iterations=converge"))
	assert.NotEmpty(t, d.write("a 1 2\na 2 1\na 1 1\na 2 2").Analyses[1].Error)
	d.do("GET /v1/analyses/katz/top", "").refused(422, api.AnalysisFailed, "katz")
	d.ok("GET /v1/analyses/wcc/top", "")
	d.ok("GET /readyz", "")
	assert.Contains(t, d.ok("GET /metrics", ""), `sgpd_analysis_current{analysis="katz"} 0`)
}

// loadWide adds vertices whose results are more than the sockets' buffers hold.
func (d *daemon) loadWide() (vertices int) {
	for part := range 16 {
		d.write(lines(fmt.Sprintf("a 0 %s-%d-%%d", strings.Repeat("x", 1000), part), 800))
	}
	return 16*800 + 1
}

func TestASlowExportHoldsUpNobodyAndSeesOneVersion(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t, "near=bfs:source=0"))
	vertices := d.loadWide()
	results, err := d.client.Do(d.request("GET /v1/analyses/near/export", ""))
	require.NoError(t, err)
	defer results.Body.Close()
	edges, err := d.client.Do(d.request("GET /v1/graph/export", ""))
	require.NoError(t, err)
	defer edges.Body.Close()

	d.write("dv 0")
	text, err := io.ReadAll(results.Body)
	require.NoError(t, err)
	assert.Equal(t, vertices-1, strings.Count(string(text), "\t1\n"))
	text, err = io.ReadAll(edges.Body)
	require.NoError(t, err)
	assert.Equal(t, vertices-1, strings.Count(string(text), "\n"))
	assert.Equal(t, []string{"16", "16"}, []string{results.Header.Get(api.VersionHeader), edges.Header.Get(api.VersionHeader)})
}

func TestHistoryHasEachWholeSecond(t *testing.T) {
	var h history
	began := time.Unix(1000, 0)
	for i := range 100 {
		h.applied(began, 3, time.Duration(100-i)*time.Millisecond, i%10 == 0)
	}
	h.applied(began.Add(2*time.Second), 1, time.Second, true)
	var d api.Daemon
	h.fill(&d, began.Add(2*time.Second))
	require.Len(t, d.History, historySeconds)
	assert.Equal(t, []api.Second{{Time: 1000, Mutations: 300, Batches: 100, P50MS: 50, P99MS: 100}, {Time: 1001}}, d.History[historySeconds-2:])
	h.fill(&d, began.Add(122*time.Second))
	assert.Equal(t, api.Second{Time: 1002, Mutations: 1, Batches: 1, P50MS: 1000, P99MS: 1000}, d.History[0])
	assert.Equal(t, api.Second{Time: 1121}, d.History[historySeconds-1])
	assert.Equal(t, []int64{301, 101, 11}, []int64{d.Mutations, d.Batches, d.Commits})
}

package server

import (
	"archive/tar"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
)

// description is api.OpenAPI made strict, so that a member that it omits is an error too.
var description = sync.OnceValue(func() *openapi3.T {
	doc, err := openapi3.NewLoader().LoadFromData(api.OpenAPI)
	if err != nil {
		panic(err)
	}
	for _, schema := range doc.Components.Schemas {
		closeSchema(schema)
	}
	for _, item := range doc.Paths.Map() {
		for _, operation := range item.Operations() {
			if ok := operation.Responses.Status(http.StatusOK); ok != nil && ok.Value.Content[jsonType] != nil {
				closeSchema(ok.Value.Content[jsonType].Schema)
			}
		}
	}
	return doc
})

func closeSchema(s *openapi3.SchemaRef) {
	if s == nil {
		return
	}
	closeSchema(s.Value.Items)
	for _, member := range s.Value.Properties {
		s.Value.AdditionalProperties.Has = new(false)
		closeSchema(member)
	}
}

func (d *daemon) checkDescribed(r *http.Request, response *http.Response, body []byte) {
	d.t.Helper()
	assert.Equal(d.t, d.instance, response.Header.Get(api.InstanceHeader))
	_, pattern := d.mux.Handler(r)
	method, path, _ := strings.Cut(routeName(pattern), " ")
	item := description().Paths.Value(path)
	if item == nil || r.Method != method {
		return // no route; TestEveryRouteIsDescribed sees to the rest
	}
	operation, status := item.GetOperation(method), response.StatusCode
	mediaType, _, _ := strings.Cut(response.Header.Get("Content-Type"), ";")
	if status < http.StatusBadRequest {
		d.answered.Store(routeName(pattern), true)
		require.NotNil(d.t, operation.Responses.Status(status), "%s answered %d", pattern, status)
		if len(body) > 0 {
			require.Contains(d.t, operation.Responses.Status(status).Value.Content, mediaType, pattern)
		}
	}
	input := &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: r, Route: &routers.Route{Spec: description(), Operation: operation}},
		Status:                 status, Header: response.Header,
		Options: &openapi3filter.Options{IncludeResponseStatus: true, ExcludeResponseBody: mediaType != jsonType && mediaType != api.ProblemType},
	}
	assert.NoError(d.t, openapi3filter.ValidateResponse(r.Context(), input.SetBodyBytes(body)), pattern)
}

func TestEveryRouteIsDescribed(t *testing.T) {
	require.NoError(t, description().Validate(t.Context()))
	described := map[string]*openapi3.Operation{}
	for path, item := range description().Paths.Map() {
		for method, operation := range item.Operations() {
			described[method+" "+path] = operation
		}
	}
	for _, rt := range new(Server).routes() {
		name := routeName(rt.pattern)
		require.Contains(t, described, name)
		operation, params := described[name], []string{}
		delete(described, name)
		for _, p := range operation.Parameters {
			if p.Value.In == openapi3.ParameterInQuery {
				params = append(params, p.Value.Name)
			}
		}
		assert.ElementsMatch(t, strings.Fields(strings.TrimPrefix(rt.params, anyParams)), params, name)
		assert.Equal(t, rt.needs == public, operation.Security != nil, name)
		assert.Equal(t, rt.needs == writer, strings.Contains(operation.Description, "full token"), name)
	}
	assert.Empty(t, slices.Collect(maps.Keys(described)), "described, but not served")
}

func TestEveryRouteAnswers(t *testing.T) {
	t.Parallel()
	c := configOf(t, "pagerank", "wcc")
	c.BackupDir = filepath.Join(t.TempDir(), "backups")
	d := start(t, c)
	applied := d.write("a 1 2 2\na 2 3 0.5\na 1 3 9\nav 4\nsv 1 kind x y\nd 7 8\n")
	assert.Equal(t, []int64{1, 3, 0, 1}, []int64{int64(applied.Version), applied.Added, applied.Deleted, applied.Ignored})
	assert.Contains(t, d.ok("PUT /v1/analyses/near", `{"spec": "sssp:source=1"}`), `"spec":"sssp:source=1"`)

	const near, heading = "GET /v1/analyses/near", `"version":1,"columns":["distance"]`
	const toThree = `{` + heading + `,"rows":[{"id":"1","value":0},{"id":"2","value":2},{"id":"3","value":2.5}]}`
	const one = `{"id":"1","version":1,"out_degree":2,"in_degree":0,"attributes":{"kind":["x","y"]},"direction":"out",
		"neighbors":[{"id":"2","weight":2},{"id":"3","weight":9}]}`
	for line, want := range map[string]string{
		near + "/vertices/3":              `{"id":"3","value":2.5,` + heading + `}`,
		near + "/vertices/4":              `{"id":"4","value":"inf",` + heading + `}`,
		near + "/vertices?id=2&ids=9,4":   `{` + heading + `,"rows":[{"id":"2","value":2},{"id":"4","value":"inf"}],"missing":["9"]}`,
		near + "/top?k=3":                 toThree,
		near + "/path/3":                  toThree,
		near + "/path?id=3":               toThree,
		"GET /v1/analyses/wcc/vertices/3": `{"id":"3","value":"1","version":1,"label_column":"component","columns":[]}`,
		"GET /v1/vertices/1":              one,
		"GET /v1/vertices?id=1":           one,
		"GET /v1/position?source=log":     `{}`,
		"GET /healthz":                    `{"status":"ok"}`,
		"GET /readyz":                     `{"status":"ready"}`,
	} {
		assert.JSONEq(t, want, d.ok(line, ""), line)
	}
	assert.Equal(t, "id\tdistance\n1\t0\n2\t2\n3\t2.5\n4\tinf\n", d.ok(near+"/export", ""))
	assert.Equal(t, d.ok(near+"/export?format=jsonl", ""), d.ok(near+"/top?k=1000000&format=jsonl", ""))
	assert.Equal(t, "id,distance\n3,2.5\n", d.ok("POST /v1/analyses/near/vertices?format=csv", "id=3"))
	assert.Equal(t, "1\t2\t2\n1\t3\t9\n2\t3\t0.5\n", d.ok("GET /v1/graph/export", ""))
	for _, line := range []string{near + "/export", near + "/top", "GET /v1/graph/export"} {
		file := d.ok(line+"?format=parquet", "")
		assert.True(t, strings.HasPrefix(file, "PAR1") && strings.HasSuffix(file, "PAR1"), line)
	}
	assert.NotEmpty(t, decode[api.Rows](t, d.ok(near+"/top?summary=true", "")).Summary)
	assert.Len(t, decode[api.Analyses](t, d.ok("GET /v1/analyses", "")).Analyses, 3)
	assert.Equal(t, "near", decode[api.Analysis](t, d.ok(near, "")).Name)
	assert.Len(t, decode[api.WhatIf](t, d.ok("POST /v1/what-if", "d 2 3")).Analyses, 3)
	assert.Equal(t, api.Verified{OK: true, Checks: []api.Check{{}, {Name: "pagerank"}, {Name: "wcc"}, {Name: "near"}}},
		decode[api.Verified](t, d.ok("POST /v1/verify", "")))
	forecast := decode[view.Forecast](t, d.ok("POST /v1/plan", `{"budget_bytes": 1073741824, "analyses": ["triangles"]}`))
	assert.Equal(t, int64(1<<30), forecast.BudgetBytes)
	assert.Len(t, forecast.Analyses, 4)

	backup := decode[api.Backup](t, d.ok("POST /v1/backup", ""))
	entries, err := os.ReadDir(c.BackupDir)
	require.NoError(t, err)
	require.Len(t, entries, 1)
	for _, dir := range []string{filepath.Join(c.BackupDir, backup.Name), untar(t, d.ok("GET /v1/backup", ""))} {
		assert.NoFileExists(t, filepath.Join(dir, api.LocatorName))
		restored := configOf(t)
		restored.Dir = dir
		assert.JSONEq(t, toThree, start(t, restored).ok(near+"/path/3", ""))
	}

	metrics := d.ok("GET /metrics", "")
	for _, line := range []string{
		"sgpd_graph_edges 3", "sgpd_mutations_total 6", "sgpd_ready 1", `sgpd_analysis_current{analysis="near"} 1`,
		`sgpd_http_requests_total{code="200",route="GET /v1/analyses/{name}/vertices/{id}"} 3`, "sgpd_batch_duration_seconds_count 1",
	} {
		assert.Contains(t, metrics, "\n"+line+"\n")
	}
	assert.Contains(t, d.ok("GET /", ""), "<title>")
	assert.Equal(t, string(api.OpenAPI), d.ok("GET /openapi.json", ""))
	d.listen(near + "/changes").close()
	d.ok("DELETE /v1/analyses/near", "")
	d.do(near, "").refused(404, api.NoAnalysis, "near")
	assert.JSONEq(t, `{"seconds":1.5}`, d.ok("PUT /v1/window", `{"seconds": 1.5}`))
	assert.Contains(t, d.ok("GET /v1/status", ""), `"window_seconds":1.5`)

	for _, rt := range d.routes() {
		_, answered := d.answered.Load(routeName(rt.pattern))
		assert.True(t, answered, "%s was not tried", rt.pattern)
	}
}

func untar(t *testing.T, archive string) string {
	dir, entries := t.TempDir(), tar.NewReader(strings.NewReader(archive))
	for header, err := entries.Next(); header != nil; header, err = entries.Next() {
		require.NoError(t, err)
		require.True(t, filepath.IsLocal(header.Name), header.Name)
		path := filepath.Join(dir, header.Name)
		if header.Typeflag == tar.TypeDir {
			require.NoError(t, os.Mkdir(path, 0o777))
			continue
		}
		file, err := os.Create(path)
		require.NoError(t, err)
		_, err = file.ReadFrom(entries)
		require.NoError(t, err)
		require.NoError(t, file.Close())
	}
	return dir
}

func TestEveryErrorIsAProblem(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t, "pagerank", "near=sssp:source=1"))
	d.write("a 1 2\nav 3")
	secret := filepath.Join(t.TempDir(), "source")
	require.NoError(t, os.WriteFile(secret, []byte("7"), 0o600))
	for _, c := range []struct {
		line, body string
		status     int
		code       api.Code
		detail     string
	}{
		{"GET /v2/status", "", 404, api.NoRoute, "/openapi.json"},
		{"GET /assets/none.js", "", 404, api.NoRoute, ""},
		{"GET /debug/pprof/", "", 404, api.NoRoute, ""},
		{"GET /v1/mutations", "", 405, api.MethodNotAllowed, "takes POST"},
		{"POST /", "", 405, api.MethodNotAllowed, "GET, HEAD"},
		{"GET /v1/vertices/a//b", "", 400, api.BadRequest, "?id="},
		{"GET /v1/vertices/../status", "", 400, api.BadRequest, "?id="},
		{"GET /v1/vertices/", "", 400, api.BadRequest, "empty"},
		{"GET /v1/vertices", "", 400, api.BadRequest, "?id="},
		{"GET /v1/vertices/9", "", 404, api.NoVertex, "9"},
		{"GET /v1/vertices/1?direction=up", "", 400, api.BadRequest, "out, in"},
		{"GET /v1/vertices/1?limit=1001", "", 400, api.BadRequest, "0 to 1000"},
		{"GET /v1/vertices/1?cursor=x", "", 400, api.BadRequest, "earlier page"},
		{"POST /v1/mutations?wiat=false", "a 5 6", 400, api.BadRequest, "takes wait"},
		{"POST /v1/mutations?wait=perhaps", "a 5 6", 400, api.BadRequest, "true or false"},
		{"POST /v1/mutations", "a 5 6\na 7\n", 400, api.BadMutation, "body:2"},
		{"POST /v1/mutations", `[{"op":"add_edge","src":5}]`, 400, api.BadMutation, "dst"},
		{"POST /v1/mutations", "a 5 6\na 6 7 -1", 422, api.BatchRefused, "near"},
		{"POST /v1/what-if?analysis=far", "a 5 6", 404, api.NoAnalysis, "far"},
		{"GET /v1/analyses/far/top", "", 404, api.NoAnalysis, "pagerank"},
		{"GET /v1/analyses/far/changes", "", 404, api.NoAnalysis, "far"},
		{"GET /v1/analyses/near/changes?min_change=nan", "", 400, api.BadRequest, "min_change"},
		{"GET /v1/analyses/near/top?k=0", "", 400, api.BadRequest, "k="},
		{"GET /v1/analyses/near/top?k=1&k=2", "", 400, api.BadRequest, "twice"},
		{"GET /v1/analyses/near/export?format=xml", "", 400, api.BadRequest, "tsv"},
		{"GET /v1/analyses/near/vertices/9", "", 404, api.NoVertex, "9"},
		{"GET /v1/analyses/near/path/3", "", 404, api.NoPath, "3"},
		{"GET /v1/analyses/pagerank/path/2", "", 400, api.NoPaths, "no paths"},
		{"DELETE /v1/analyses/far", "", 404, api.NoAnalysis, "far"},
		{"PUT /v1/analyses/far", "", 400, api.BadRequest, "spec"},
		{"PUT /v1/analyses/far", `{"spek":"wcc"}`, 400, api.BadRequest, "spek"},
		{"PUT /v1/analyses/far", `{"spec":"pagernak"}`, 400, api.BadSpec, "did you mean"},
		{"PUT /v1/analyses/far", `{"spec":"near=wcc"}`, 400, api.BadSpec, "path says"},
		{"PUT /v1/analyses/a%2Fb", `{"spec":"wcc"}`, 400, api.BadSpec, "letters"},
		{"PUT /v1/analyses/far", `{"spec":"pagerank:iterations=@` + secret + `"}`, 400, api.BadSpec, "iterations"},
		{"PUT /v1/window", `{"seconds":-1}`, 400, api.BadRequest, "0 for none"},
		{"POST /v1/plan", `{"budget_bytes":1000}`, 507, api.OverBudget, "at least"},
		{"POST /v1/backup", "", 409, api.Conflict, "--backup-dir"},
	} {
		t.Log(c.line)
		d.do(c.line, c.body).refused(c.status, c.code, c.detail)
	}
	status := d.state()
	assert.Equal(t, uint64(1), status.Version)
	assert.Len(t, status.Analyses, 2)
	d.ok("GET /readyz", "")
}

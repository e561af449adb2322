package server

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/pprof"
	"path"
	"runtime/debug"
	"strings"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/dashboard"
)

// A route is one method on one path.
type route struct {
	pattern string
	needs   right
	// params are the query parameters that it takes. Any other is refused, since it may be a misspelling.
	params string
	serve  func(*call) error
}

// routes returns all that api.OpenAPI describes.
func (s *Server) routes() []route {
	return []route{
		{"POST /v1/mutations", writer, "wait", s.mutate},
		{"GET /v1/position", reader, "source", s.position},
		{"PUT /v1/window", writer, "", s.setWindow},
		{"POST /v1/what-if", reader, "analysis id ids min_change limit", s.whatIf},

		{"GET /v1/analyses", reader, "", s.listAnalyses},
		{"GET /v1/analyses/{name}", reader, "", s.getAnalysis},
		{"PUT /v1/analyses/{name}", writer, "", s.putAnalysis},
		{"DELETE /v1/analyses/{name}", writer, "", s.dropAnalysis},
		{"GET /v1/analyses/{name}/vertices/{id...}", reader, "", s.result},
		{"GET /v1/analyses/{name}/vertices", reader, "id ids format", s.results},
		{"POST /v1/analyses/{name}/vertices", reader, "format", s.resultsOfForm},
		{"GET /v1/analyses/{name}/top", reader, "k summary format", s.top},
		{"GET /v1/analyses/{name}/path/{id...}", reader, "format", s.path},
		{"GET /v1/analyses/{name}/path", reader, "id format", s.path},
		{"GET /v1/analyses/{name}/export", reader, "format", s.exportResults},
		{"GET /v1/analyses/{name}/changes", reader, "id ids min_change after", s.changes},

		{"GET /v1/vertices/{id...}", reader, "direction limit cursor", s.vertex},
		{"GET /v1/vertices", reader, "id direction limit cursor", s.vertex},
		{"GET /v1/graph/export", reader, "format", s.exportGraph},

		{"GET /v1/status", reader, "", s.status},
		{"POST /v1/plan", reader, "", s.plan},
		{"POST /v1/verify", writer, "", s.verify},
		{"POST /v1/backup", writer, "", s.backup},
		{"GET /v1/backup", writer, "", s.downloadBackup},

		{"GET /metrics", reader, anyParams, s.scrape},
		{"GET /healthz", public, anyParams, s.healthz},
		{"GET /readyz", public, anyParams, s.readyz},
		{"GET /openapi.json", public, anyParams, describe},
		{"GET /{$}", public, anyParams, mount(dashboard.Handler())},
	}
}

const anyParams = "*"

func (s *Server) newMux() *http.ServeMux {
	routes := append(s.routes(),
		route{"GET /assets/", public, anyParams, mount(dashboard.Handler())},
		route{"/", public, anyParams, s.noRoute},
	)
	if s.config.Pprof {
		// pprof.Cmdline is left out, since the URL of a source may hold a password.
		routes = append(routes,
			route{"GET /debug/pprof/", writer, anyParams, mount(http.HandlerFunc(pprof.Index))},
			route{"GET /debug/pprof/profile", writer, anyParams, mount(http.HandlerFunc(pprof.Profile))},
			route{"GET /debug/pprof/trace", writer, anyParams, mount(http.HandlerFunc(pprof.Trace))},
		)
	}
	mux := http.NewServeMux()
	for _, rt := range routes {
		name, params := routeName(rt.pattern), strings.Fields(rt.params)
		mux.HandleFunc(rt.pattern, func(w http.ResponseWriter, r *http.Request) {
			c := w.(*call)
			c.r, c.route = r, name
			c.err = s.dispatch(c, rt, params)
		})
	}
	return mux
}

// routeName returns a pattern as OpenAPI spells it.
var routeName = strings.NewReplacer("...}", "}", "{$}", "").Replace

// ServeHTTP implements http.Handler.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := &call{ResponseWriter: w, r: r, route: "/", began: time.Now(), listener: s.listener}
	c.Header().Set(api.InstanceHeader, s.instance)
	c.Header().Set("X-Content-Type-Options", "nosniff")
	if r.ContentLength != 0 {
		// This also bounds the wait for a body that the route does not read.
		_ = http.NewResponseController(w).SetReadDeadline(c.began.Add(s.config.Timeout)) // a dead connection fails its reads
	}
	defer s.conclude(c)
	head, err := s.keepHead(r)
	c.err = err
	if err != nil {
		c.Header().Set("Connection", "close")
		return
	}
	defer head.release()
	c.err = s.admit(r)
	if c.err == nil {
		s.mux.ServeHTTP(c, r)
	}
}

func (s *Server) admit(r *http.Request) error {
	if err := s.guard.checkSite(r); err != nil {
		return err
	}
	if want := r.Header.Get(api.InstanceHeader); want != "" && want != s.instance {
		return problem(http.StatusMisdirectedRequest, api.WrongInstance, "this is another daemon than the one that the request is for")
	}
	// The mux would redirect such a path, and so to the id of another vertex.
	if p := r.URL.EscapedPath(); p != "/" && path.Clean(p) != strings.TrimSuffix(p, "/") || p == "//" {
		return badRequest("the path has an empty or a dot segment: percent-encode an id, or give it as ?id=")
	}
	return nil
}

func (s *Server) dispatch(c *call, rt route, params []string) error {
	if err := s.guard.authorize(c.r, rt.needs); err != nil {
		return err
	}
	if rt.params == anyParams { // and it makes do without the engine
		return rt.serve(c)
	}
	if err := c.parseQuery(params); err != nil {
		return err
	}
	if err := s.awaitOpen(c); err != nil {
		return err
	}
	if s.life.Err() != nil || !s.inUse.TryRLock() {
		return errDraining
	}
	defer s.inUse.RUnlock()
	c.Header().Set("Cache-Control", "no-store")
	return rt.serve(c)
}

func (s *Server) awaitOpen(c *call) error {
	if closed(s.opened) {
		return nil
	}
	select {
	case <-s.opened:
		return nil
	case <-c.r.Context().Done():
		return errDraining
	case <-time.After(patience):
		if s.stall() != "" {
			// The words do not change with time, so a client that retries tells of them once.
			return problem(http.StatusServiceUnavailable, api.Unavailable, "the daemon has made no progress for over %v while %s", s.config.stallLimit, openingStage)
		}
		return problem(http.StatusServiceUnavailable, api.Unavailable, "the daemon is opening its store and computing its analyses")
	}
}

// conclude sends the call's error, if it has one, and records the call.
func (s *Server) conclude(c *call) {
	if cause := recover(); cause != nil {
		c.err = fmt.Errorf("panic: %v", cause)
		s.log.Error("panic", "route", c.route, "cause", cause, "stack", string(debug.Stack()))
	}
	level, broken := slog.LevelDebug, c.err != nil && c.status != 0
	if c.err != nil {
		p := problemOf(s.raiseNeed(c.err))
		if !c.gone && (p.Code == api.Internal || p.Code == api.DiskFull) {
			level = slog.LevelError
		}
		if !broken {
			c.refuse(p)
		}
	}
	elapsed := time.Since(c.began)
	s.metrics.request(c.route, c.status, elapsed)
	if ctx := c.r.Context(); s.log.Enabled(ctx, level) {
		s.log.Log(ctx, level, "request", "method", c.r.Method, "path", fmt.Sprintf("%.200s", c.r.URL.EscapedPath()),
			"status", c.status, "elapsed", elapsed, "client", c.r.RemoteAddr, "error", c.err)
	}
	if broken {
		panic(http.ErrAbortHandler) // so that the client cannot take part of a reply for the whole
	}
}

func (s *Server) noRoute(c *call) error {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodDelete} {
		if _, pattern := s.mux.Handler(&http.Request{Method: method, URL: c.r.URL}); pattern != "/" {
			allowed = append(allowed, method)
		}
	}
	if len(allowed) == 0 {
		return problem(http.StatusNotFound, api.NoRoute, "there is nothing at %.200s; /openapi.json lists the routes", c.r.URL.EscapedPath())
	}
	c.Header().Set("Allow", strings.Join(allowed, ", "))
	return problem(http.StatusMethodNotAllowed, api.MethodNotAllowed, "%.200s takes %s, not %.20s", c.r.URL.EscapedPath(), strings.Join(allowed, ", "), c.r.Method)
}

func describe(c *call) error {
	c.Header().Set("Content-Type", jsonType)
	_, err := c.Write(api.OpenAPI)
	return err
}

// mount serves another package's handler, turning its errors into problems.
func mount(h http.Handler) func(*call) error {
	return func(c *call) error {
		w := &foreignReply{call: c}
		h.ServeHTTP(w, c.r)
		if w.problem == nil {
			return nil
		}
		return w.problem
	}
}

type foreignReply struct {
	*call
	problem *api.Problem
}

func (w *foreignReply) WriteHeader(status int) {
	switch {
	case status < http.StatusBadRequest:
		w.call.WriteHeader(status)
	case status == http.StatusNotFound:
		w.problem = problem(status, api.NoRoute, "")
	case status < http.StatusInternalServerError:
		w.problem = problem(status, api.BadRequest, "")
	default:
		w.problem = problem(status, api.Internal, "")
	}
}

func (w *foreignReply) Write(p []byte) (int, error) {
	if w.problem == nil {
		return w.call.Write(p)
	}
	w.problem.Detail += strings.TrimSpace(string(p))
	return len(p), nil
}

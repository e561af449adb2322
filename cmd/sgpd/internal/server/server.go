// Package server is the daemon: one engine behind the HTTP API that package api describes.
package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/source"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/storage"
)

// A Config is everything that a daemon is started with.
type Config struct {
	// Dir is the store. Run adds its own memory and that of the sources to Engine.Reserved.
	Dir    string
	Engine engine.Options
	// Prepare, if not nil, is called with the open engine before it serves.
	Prepare func(context.Context, *engine.Engine) error
	Sources []*source.Source
	// ReadOnly refuses requests that would change the graph.
	ReadOnly bool
	// BackupDir, if not empty, is the folder for POST /v1/backup.
	BackupDir string

	Access Access
	// MaxBody and MaxConnections follow from the budget if they are 0.
	MaxBody        int64
	MaxConnections int
	// Timeout is how long a client may stall in sending or receiving.
	Timeout time.Duration
	Pprof   bool

	Release string
	Logger  *slog.Logger

	// stallLimit replaces defaultStallLimit in tests.
	stallLimit time.Duration
}

// A phase is where the daemon is in its life. /readyz gives its name.
type phase string

const (
	opening   phase = "opening"
	computing phase = "computing"
	ready     phase = "ready"
	draining  phase = "draining"
)

// grace is how long requests have to end once the daemon is told to stop.
const grace = 10 * time.Second

// A Server is a daemon that has its address.
type Server struct {
	config   Config
	log      *slog.Logger
	limits   *limits
	listener *listener
	guard    *guard
	mux      *http.ServeMux
	metrics  *metrics
	instance string
	started  time.Time

	// life ends when the daemon begins to drain.
	life context.Context
	// engine and queue are set before opened and then warm are closed.
	engine       *engine.Engine
	queue        *queue
	opened, warm chan struct{}
	// Each request that uses the engine holds a read lock. Shutdown takes the write lock for good.
	inUse     sync.RWMutex
	listeners atomic.Int64
	// stage is what Run is doing or waiting for.
	stage         atomic.Pointer[string]
	opening       openingWatch
	registrations registrations
	// describing is held while a reply that has the specs is in memory.
	describing sync.Mutex
}

// Listen takes the address, unless the configuration is unsafe there. Run must follow.
func Listen(address string, c Config) (*Server, error) {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, &ConfigError{fmt.Errorf("--listen %s: %w", address, err)}
	}
	g, err := newGuard(c.Access, address, resolved.IP.IsLoopback())
	if err != nil {
		return nil, &ConfigError{err}
	}
	tcp, err := net.ListenTCP("tcp", resolved)
	if err != nil {
		return nil, err
	}
	c.stallLimit = cmp.Or(c.stallLimit, defaultStallLimit)
	s := &Server{
		config: c, log: c.Logger, limits: newLimits(c), guard: g, instance: rand.Text(), started: time.Now(),
		opened: make(chan struct{}), warm: make(chan struct{}), registrations: registrations{turn: make(chan struct{}, 1)},
	}
	s.listener = newListener(tcp, s.limits.connections, s.limits.longHeads, c.Timeout)
	s.metrics = newMetrics(s)
	s.mux = s.newMux()
	return s, nil
}

// A ConfigError is a mistake in what the daemon was started with.
type ConfigError struct{ error }

// URL returns where a client on this machine reaches the daemon.
func (s *Server) URL() string {
	address := *s.listener.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	if s.config.Access.Certificate != nil {
		return "https://" + address.String()
	}
	return "http://" + address.String()
}

// Run opens the store and serves it until ctx is done. It then finishes the
// writes that it has accepted, ends all streams and closes the store.
func (s *Server) Run(ctx context.Context) error {
	life, drain := context.WithCancel(ctx)
	defer drain()
	s.life = life
	web := &http.Server{
		Handler: s, BaseContext: func(net.Listener) context.Context { return life }, ConnState: s.listener.note,
		ReadHeaderTimeout: min(s.config.Timeout, headTimeout), IdleTimeout: 2 * time.Minute, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	served := make(chan error, 1)
	go func() {
		defer drain()
		served <- web.Serve(s.secured())
	}()
	s.log.Info("listening", "url", s.URL(), "address", s.listener.Addr().String(), "instance", s.instance, "release", s.config.Release)
	if !s.guard.loopback && s.config.Access.Certificate == nil {
		s.log.Warn("other machines can connect, and without --tls-cert tokens and data travel in the clear")
	}
	s.warnOfDescriptors()

	// The monitor outlives the drain, in which the writer can stall too.
	var workers, monitor sync.WaitGroup
	monitoring, stopMonitor := context.WithCancel(context.Background())
	defer stopMonitor()
	monitor.Go(func() { s.monitor(monitoring) })
	s.enter(openingStage)
	err := s.raiseNeed(s.open())
	if err == nil {
		s.enter("serving")
		s.startSources(&workers)
		<-life.Done()
		s.log.Info("draining")
	} else if errors.Is(err, context.Canceled) && life.Err() != nil {
		err = nil
	}
	drain()
	s.enter("waiting for requests to end")
	s.stopServing(web)
	s.enter("waiting for sources to end")
	workers.Wait()
	if cause := <-served; !errors.Is(cause, http.ErrServerClosed) {
		err = errors.Join(err, cause)
	}
	err = errors.Join(err, s.close())
	stopMonitor()
	monitor.Wait()
	if err == nil {
		s.log.Info("stopped")
	}
	return err
}

func (s *Server) enter(stage string) { s.stage.Store(&stage) }

// Stage says what Run is doing or waiting for, in words such as "closing the store".
func (s *Server) Stage() string {
	stage := s.stage.Load()
	if stage == nil {
		return "starting"
	}
	if writer, _ := s.writerActivity(); writer != "" && writer != openingStage {
		return *stage + ", with the writer " + writer
	}
	return *stage
}

// secured offers HTTP/1.1 alone, where a bound on connections bounds requests too.
func (s *Server) secured() net.Listener {
	certificate := s.config.Access.Certificate
	if certificate == nil {
		return s.listener
	}
	return tls.NewListener(s.listener, &tls.Config{Certificates: []tls.Certificate{*certificate}, NextProtos: []string{"http/1.1"}})
}

func (s *Server) open() (err error) {
	o := &s.config.Engine
	logged, given := logProgress(s.log), o.Progress
	o.Create = true
	o.Progress = func(stage string, done, total int64) {
		s.opening.progressed()
		logged(stage, done, total)
		if given != nil {
			given(stage, done, total)
		}
	}
	o.Reserved += s.limits.reserved
	for _, src := range s.config.Sources {
		o.Reserved += src.Reserved()
	}
	watching, stopWatching := context.WithCancel(s.life)
	defer stopWatching()
	go s.opening.watch(watching, s.config.stallLimit)
	if o.Undirected && storage.Exists(s.config.Dir) {
		if err := refuseDirected(s.config.Dir, *o); err != nil {
			return err
		}
	}
	if s.engine, err = engine.Open(s.life, s.config.Dir, *o); err != nil {
		return err
	}
	if s.config.Prepare != nil {
		if err := s.config.Prepare(s.life, s.engine); err != nil {
			return err
		}
	}
	s.queue = startQueue(s.engine, s.limits.queued+len(s.config.Sources), s.metrics, s.log)
	close(s.opened)
	stopWatching()
	if err := s.writeLocator(); err != nil {
		return err
	}
	if err := s.engine.Warm(s.life); err != nil {
		return err
	}
	close(s.warm)
	status := s.engine.Status()
	for _, a := range status.Analyses {
		if a.Err != nil {
			s.log.Warn("analysis failed", "analysis", a.Name, "error", a.Err)
		}
	}
	s.log.Info("ready", "data", s.config.Dir, "version", status.Version, "vertices", status.Vertices, "edges", status.Edges,
		"analyses", len(status.Analyses), "budget_bytes", status.Budget, "threads", o.Threads)
	return nil
}

// refuseDirected looks at the store before Open registers any analysis in it.
func refuseDirected(dir string, o engine.Options) error {
	forecast, err := engine.Plan(dir, o)
	if err == nil && !forecast.Undirected {
		return fmt.Errorf("the store in %s is directed, and --undirected applies only to a new one", dir)
	}
	return err
}

func (s *Server) startSources(workers *sync.WaitGroup) {
	if len(s.config.Sources) > 0 && !s.config.ReadOnly {
		s.log.Info("writes over HTTP reach this daemon alone; give --read-only to keep it a replica")
	}
	for _, src := range s.config.Sources {
		// A source that fails says so in the log, in its status and in /readyz.
		workers.Go(func() { _ = src.Run(s.life, sink{s.engine, s.queue}) })
	}
}

func (s *Server) stopServing(web *http.Server) {
	s.listener.hurry()
	ctx, cancel := context.WithTimeout(context.Background(), grace)
	defer cancel()
	if err := web.Shutdown(ctx); err != nil {
		s.log.Warn("closing connections whose requests have not ended", "error", errors.Join(err, web.Close()))
	}
	s.inUse.Lock()
}

func (s *Server) close() error {
	if s.queue != nil {
		s.enter("committing the writes in the queue")
		s.queue.stop()
	}
	if s.engine == nil {
		return nil
	}
	s.enter("closing the store")
	return errors.Join(s.removeLocator(), s.engine.Close())
}

func (s *Server) phase() phase {
	switch {
	case s.life.Err() != nil:
		return draining
	case closed(s.warm):
		return ready
	case closed(s.opened):
		return computing
	}
	return opening
}

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// logProgress logs a line every few seconds for work that takes that long.
func logProgress(log *slog.Logger) func(stage string, done, total int64) {
	const every = 5 * time.Second
	var (
		mu    sync.Mutex
		last  string
		count int64
		since time.Time
	)
	return func(stage string, done, total int64) {
		mu.Lock()
		defer mu.Unlock()
		if now := time.Now(); stage != last || done <= count {
			since = now
		} else if now.Sub(since) >= every {
			log.Info(stage, "done", done, "total", total)
			since = now
		}
		last, count = stage, done
	}
}

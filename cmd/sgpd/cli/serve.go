package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/server"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/source"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/machine"
)

type serveFlags struct {
	config server.Config

	listen                   string
	analyses, sources        []string
	undirected               bool
	window                   window
	checkpoint               checkpointFlag
	maxBody                  size
	readTokenFile, cert, key string
	logFormat, logLevel      string
}

func (a *app) serveCommand() *cobra.Command {
	var f serveFlags
	command := &cobra.Command{
		Use:   "serve",
		Short: "Run the daemon: take mutations and answer reads over HTTP",
		Long: `Run the daemon, creating an empty store if need be. It keeps every analysis current
while clients write and read, and has a dashboard at /. SIGTERM stops it cleanly.

An address that other machines can reach needs a token (--token-file or SGPD_TOKEN),
or --no-auth.`,
		Example: `  sgpd serve --budget 64GiB --analysis pagerank
  sgpd serve --read-only --source nats://localhost:4222/EDGES
  sgpd serve --listen :7370 --token-file token --tls-cert cert.pem --tls-key key.pem`,
		Args: arguments(0, 0),
	}
	flags, c := command.Flags(), &f.config
	command.RunE = a.run(func(ctx context.Context, _ []string) error {
		if flags.Changed("server") {
			return usageError{errors.New("--server is for reaching a daemon: give this one its address with --listen")}
		}
		return a.serve(ctx, &f)
	})
	flags.StringVar(&f.listen, "listen", cmp.Or(os.Getenv("SGPD_LISTEN"), "127.0.0.1:7370"), "listen on `HOST:PORT`; port 0 takes a free one [$SGPD_LISTEN]")
	flags.StringArrayVar(&f.analyses, "analysis", nil, "register the analysis `SPEC` first (repeatable)")
	flags.StringArrayVar(&f.sources, "source", nil, "follow the log file, FIFO, kafka:// topic or nats:// stream at `URL` (repeatable)")
	flags.BoolVar(&f.undirected, "undirected", false, "make a new store undirected")
	f.window.addFlag(flags)
	f.checkpoint.addFlag(flags)
	flags.BoolVar(&c.ReadOnly, "read-only", false, "refuse requests that would change the graph")
	flags.StringVar(&c.BackupDir, "backup-dir", "", "put the backups of POST /v1/backup under `DIR`")

	flags.StringVar(&f.readTokenFile, "read-token-file", os.Getenv("SGPD_READ_TOKEN_FILE"), "let the token in `FILE` read [$SGPD_READ_TOKEN_FILE] (default $SGPD_READ_TOKEN)")
	flags.BoolVar(&c.Access.NoAuth, "no-auth", false, "ask for no token, even of other machines")
	flags.StringArrayVar(&c.Access.Hosts, "allow-host", nil, "answer requests addressed to `NAME` (repeatable)")
	flags.StringVar(&f.cert, "tls-cert", "", "serve HTTPS with the certificate chain in the PEM `FILE`")
	flags.StringVar(&f.key, "tls-key", "", "the certificate's private key, in a PEM `FILE`")

	flags.Var(&f.maxBody, "max-body", "refuse a larger request (default 1/256 of the budget, from 256KiB to 64MiB)")
	flags.IntVar(&c.MaxConnections, "max-connections", 0, "keep at most `N` connections open (default one for each 2MiB of budget, from 64 to 4096)")
	flags.DurationVar(&c.Timeout, "client-timeout", time.Minute, "drop a client that stalls for this `DURATION`")
	flags.StringVar(&f.logFormat, "log-format", "text", "write the log as `text` or json")
	flags.StringVar(&f.logLevel, "log-level", "info", "log from this `LEVEL` up: debug (each request), info, warn or error")
	flags.BoolVar(&c.Pprof, "pprof", false, "serve profiles under /debug/pprof/")
	command.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	completeWith(command, "analysis", a.algorithmNames()...)
	completeWith(command, "log-format", "text", "json")
	completeWith(command, "log-level", "debug", "info", "warn", "error")
	return command
}

// spareThreads serve requests while the analyses have all of theirs busy. Go
// would let a request wait 10 ms for a thread; the kernel switches at once.
const spareThreads = 2

func (a *app) serve(ctx context.Context, f *serveFlags) error {
	if err := a.configure(f); err != nil {
		return usageError{err}
	}
	daemon, err := server.Listen(f.listen, f.config)
	if _, mistake := errors.AsType[*server.ConfigError](err); mistake {
		return usageError{err}
	} else if err != nil {
		return err
	}
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), f.config.Engine.Threads+spareThreads))
	a.stop.logTo(f.config.Logger)
	a.stop.describe(daemon.Stage, daemon.Progressing)
	return daemon.Run(ctx)
}

// configure completes f.config.
func (a *app) configure(f *serveFlags) (err error) {
	const leastConnections, mostConnections, mostBody = 8, 1 << 20, 1 << 30
	c := &f.config
	switch {
	case c.MaxConnections != 0 && (c.MaxConnections < leastConnections || c.MaxConnections > mostConnections):
		return fmt.Errorf("--max-connections is from %d to %d", leastConnections, mostConnections)
	case f.maxBody != 0 && (f.maxBody < 1<<10 || f.maxBody > mostBody):
		return fmt.Errorf("--max-body is from 1KiB to %s", view.Size(mostBody))
	case c.Timeout <= 0:
		return errors.New("--client-timeout must be above zero")
	}
	if c.BackupDir != "" {
		if err := a.checkLasting(c.BackupDir); err != nil {
			return err
		}
	}
	if c.Logger, err = f.newLogger(); err != nil {
		return err
	}
	if memory := machine.Memory(); int64(a.budget) > memory {
		c.Logger.Warn(fmt.Sprintf("a budget of %s is more than this machine has; using %s", view.Size(int64(a.budget)), view.Size(memory)))
		a.budget = size(memory)
	}
	c.Dir, c.Engine, c.MaxBody, c.Release, c.Prepare = a.data, a.options(), int64(f.maxBody), version(), f.prepare
	c.Engine.Progress = func(string, int64, int64) { a.stop.progressed() } // the daemon logs it, and draws no bar
	c.Engine.Checkpoint = f.checkpoint.option()
	c.Engine.Undirected, c.Engine.Threads = f.undirected, cmp.Or(a.threads, runtime.GOMAXPROCS(0))
	if _, err := addAnalyses(&c.Engine, f.analyses); err != nil {
		return err
	}
	if c.Sources, err = source.ParseAll(f.sources, source.Options{Dir: a.data, Logger: c.Logger}); err != nil {
		return err
	}
	return a.readSecrets(f)
}

func (f *serveFlags) prepare(ctx context.Context, e *engine.Engine) error {
	return f.window.apply(ctx, e)
}

func (f *serveFlags) newLogger() (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(f.logLevel)) != nil {
		return nil, fmt.Errorf("--log-level %q is not debug, info, warn or error", f.logLevel)
	}
	switch o := (&slog.HandlerOptions{Level: level}); f.logFormat {
	case "text":
		return slog.New(slog.NewTextHandler(os.Stderr, o)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(os.Stderr, o)), nil
	}
	return nil, fmt.Errorf("--log-format %q is not text or json", f.logFormat)
}

func (a *app) readSecrets(f *serveFlags) (err error) {
	access := &f.config.Access
	if access.Token, err = readToken(a.tokenFile, "SGPD_TOKEN"); err != nil {
		return err
	}
	if access.ReadToken, err = readToken(f.readTokenFile, "SGPD_READ_TOKEN"); err != nil || f.cert == "" && f.key == "" {
		return err
	}
	certificate, err := tls.LoadX509KeyPair(f.cert, f.key)
	if err != nil {
		return fmt.Errorf("read --tls-cert and --tls-key: %w", err)
	}
	access.Certificate = &certificate
	return nil
}

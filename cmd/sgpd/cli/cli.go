// Package cli is sgpd's command line. To build an sgpd that has your own
// algorithms beside the built-in ones, pass them to Main:
//
//	func main() { cli.Main(mine) }
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/progress"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/interrupt"
)

// Main runs the command that os.Args names, and exits the process: with 0 when
// done, 1 on failure and 2 on bad usage.
func Main(extra ...engine.Algorithm) {
	os.Exit(execute(untilSignal(), progress.New(os.Stderr), extra))
}

func execute(ctx context.Context, line *progress.Line, extra []engine.Algorithm) (exitCode int) {
	// A closed pipe must be an error from Write, so that the store gets closed.
	signal.Ignore(syscall.SIGPIPE)
	a := &app{
		algorithms: append(algorithms.All(), extra...), progress: line,
		stdout: &stream{out: interrupt.Writer(ctx, os.Stdout), progress: line},
		stderr: &stream{out: interrupt.Writer(ctx, os.Stderr), progress: line},
	}
	context.AfterFunc(ctx, a.stop.watch)
	root := a.rootCommand()
	a.withholdIDs(root, os.Args[1:])
	command, err := root.ExecuteContextC(ctx)
	line.Clear()
	return a.conclude(command, err)
}

// An app is what all commands share.
type app struct {
	settings
	algorithms     []engine.Algorithm
	stdout, stderr *stream
	progress       *progress.Line
	stop           stopWatch
	withheld       []string // ids that the flag parser did not see
	started        bool     // the arguments and flags were accepted
	remote         bool     // the work went to a daemon
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "sgpd",
		Short: "Keep graph analyses current while the graph changes, inside a memory budget",
		Example: `  sgpd demo
  sgpd import edges.tsv
  sgpd analyze pagerank
  sgpd replay changes.log --batch 100
  sgpd top pagerank`,
		Version: version(), SilenceErrors: true, SilenceUsage: true,
	}
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.SetVersionTemplate("sgpd {{.Version}}\n")
	a.addFlags(root)
	root.AddCommand(
		a.demoCommand(), a.importCommand(), a.analyzeCommand(), a.dropCommand(), a.replayCommand(), a.serveCommand(),
		a.topCommand(), a.getCommand(), a.pathCommand(), a.exportCommand(), a.statusCommand(), a.planCommand(),
		a.verifyCommand(), a.backupCommand(), a.convertCommand(), a.generateCommand(), a.algorithmsCommand(), a.versionCommand(),
	)
	root.InitDefaultCompletionCmd()
	for _, command := range root.Commands() {
		if command.HasSubCommands() { // left alone, cobra prints help and succeeds
			command.Args, command.RunE = cobra.ArbitraryArgs, requireSubcommand
		}
	}
	return root
}

// run makes a command's body. An error that comes before it is bad usage.
func (a *app) run(body func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		if err := a.resolve(command.Flags()); err != nil {
			return err
		}
		a.started = true
		if command.Name() != "serve" { // which has its log
			context.AfterFunc(command.Context(), a.excuseDelay)
		}
		return body(command.Context(), args)
	}
}

// A stream is standard output or error. It erases the progress bar before it
// writes, and keeps its first error, so that a command need not check each line.
type stream struct {
	out      io.Writer
	progress *progress.Line
	mu       sync.Mutex
	err      error
}

func (s *stream) Write(p []byte) (n int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil {
		s.progress.Clear()
		n, s.err = s.out.Write(p)
	}
	return n, s.err
}

// unlessPipeClosed drops the error of writing results that nobody reads any more.
func unlessPipeClosed(err error) error {
	if errors.Is(err, syscall.EPIPE) {
		return nil
	}
	return err
}

func (a *app) complain(err error) { fmt.Fprintln(a.stderr, "sgpd:", err) }

// Compare measures the sgpd binary against its peers and at scale, checks every
// result that it times, and writes the tables and plots of docs/performance.md.
//
//	go run ./bench/compare peers --peers DIR
//	go run ./bench/compare scale --baseline FILE --copies 10 --sizes 100M
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

// A session is one run of the command.
type session struct {
	work, binary, manual string
	threads, rounds      int
	rows                 []string
	release              bool

	results  *results
	out, log io.Writer
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if os.Getenv(launcherVariable) != "" {
		err = launch(ctx, os.Args[1:])
	} else {
		debug.SetGCPercent(25) // the reference graph must leave the memory to what is measured
		err = newCommand().ExecuteContext(ctx)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

func newCommand() *cobra.Command {
	s := new(session)
	root := &cobra.Command{
		Use: "compare", Short: "Measure sgpd, and write the tables and plots of its manual",
		SilenceUsage: true, SilenceErrors: true, CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	flags := root.PersistentFlags()
	flags.StringVar(&s.work, "work", filepath.Join(os.TempDir(), "sgpd-compare"), "keep inputs, stores and results.json in `DIR`, which must be on a disk")
	flags.StringVar(&s.binary, "sgpd", "", "measure the binary `FILE` (default built from this module)")
	flags.BoolVar(&s.release, "release", true, "build it as a release is built, with its profile and without cgo, which takes minutes")
	flags.StringVar(&s.manual, "manual", "", "write all results in the work folder into `FILE`, such as docs/performance.md, and plots beside it")
	flags.IntVar(&s.threads, "threads", 2, "give every system `N` threads")
	flags.IntVar(&s.rounds, "rounds", 3, "run the systems in turn `N` times, and take medians; scale runs them once unless this is given")
	root.AddCommand(s.peersCommand(), s.scaleCommand(), &cobra.Command{
		Use: "write", Short: "Show or write the results in the work folder, measuring nothing", Args: cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			if err := s.open(c); err != nil {
				return err
			}
			if len(s.results.Peers)+len(s.results.Scale) == 0 {
				return fmt.Errorf("%s has no results", s.work)
			}
			return s.publish("")
		},
	})
	return root
}

// section completes a command that measures the chosen rows and then shows its own tables.
func (s *session) section(c *cobra.Command, rows []string, measure func(context.Context) error) *cobra.Command {
	c.Flags().StringSliceVar(&s.rows, "rows", nil, "measure only these of "+strings.Join(rows, ", "))
	c.Args = cobra.NoArgs
	c.RunE = func(c *cobra.Command, _ []string) error {
		if s.rounds < 1 || s.threads < 1 {
			return errors.New("--rounds and --threads must be at least 1")
		}
		if err := among("--rows", s.rows, rows); err != nil {
			return err
		}
		held, err := lock(s.work)
		if err != nil {
			return err
		}
		defer held.Close()
		if err := s.open(c); err != nil {
			return err
		}
		if err := s.build(c.Context()); err != nil {
			return err
		}
		defer os.RemoveAll(s.scratch())
		if err := errors.Join(os.RemoveAll(s.scratch()), os.MkdirAll(s.scratch(), 0o755)); err != nil {
			return err
		}
		if err := measure(c.Context()); err != nil {
			return err
		}
		return s.publish(c.Name())
	}
	return c
}

// lock keeps other runs out of a work folder until the file is closed.
func lock(work string) (*os.File, error) {
	if err := os.MkdirAll(work, 0o755); err != nil {
		return nil, err
	}
	folder, err := os.Open(work)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return nil, errors.Join(fmt.Errorf("another run is using %s: %w", work, err), folder.Close())
	}
	return folder, nil
}

func among(flag string, given, known []string) error {
	for _, name := range given {
		if !slices.Contains(known, name) {
			return fmt.Errorf("%s: %q is not one of %s", flag, name, strings.Join(known, ", "))
		}
	}
	return nil
}

func (s *session) chosen(row string) bool { return len(s.rows) == 0 || slices.Contains(s.rows, row) }

// scratch names a file that lasts no longer than the session.
func (s *session) scratch(name ...string) string {
	return filepath.Join(s.work, "scratch", filepath.Join(name...))
}

func (s *session) open(c *cobra.Command) (err error) {
	s.out, s.log = c.OutOrStdout(), c.ErrOrStderr()
	if s.work, err = filepath.Abs(s.work); err != nil {
		return err
	}
	if s.manual != "" {
		if _, err := os.Stat(s.manual); err != nil {
			return fmt.Errorf("--manual: %w", err)
		}
	}
	s.results, err = loadResults(filepath.Join(s.work, "results.json"))
	return err
}

func (s *session) build(ctx context.Context) (err error) {
	if s.binary != "" {
		s.binary, err = exec.LookPath(s.binary)
		return err
	}
	s.binary = filepath.Join(s.work, "sgpd")
	const main = "github.com/sgpd/sgpd/cmd/sgpd"
	build := exec.CommandContext(ctx, "go", "build", "-buildvcs=false", "-o", s.binary)
	if s.release {
		profile, err := exec.CommandContext(ctx, "go", "list", "-buildvcs=false", "-find", "-f", "{{.Dir}}/release.pgo", main).Output()
		if err != nil {
			return fmt.Errorf("find the source of sgpd (or give --sgpd): %w", err)
		}
		build.Args, build.Env = append(build.Args, "-trimpath", "-pgo", strings.TrimSpace(string(profile))), append(os.Environ(), "CGO_ENABLED=0")
	}
	build.Args = append(build.Args, main)
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build sgpd (or give --sgpd): %w\n%s", err, output)
	}
	return nil
}

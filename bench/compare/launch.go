package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// A child's peak memory, as wait4 gives it, starts from its parent's. So a
// measured program is started by a new, small copy of this one: the launcher.
const (
	launcherVariable = "SGPD_COMPARE_LAUNCHER" // the file that receives the usage
	watchVariable    = "SGPD_COMPARE_WATCH"    // a folder whose peak size is wanted
	evictVariable    = "SGPD_COMPARE_EVICT"    // files and folders to keep out of the page cache, one a line
)

const evictionPeriod = 50 * time.Millisecond

// usage is what a process took, from its start to its end.
type usage struct {
	MS           float64
	PeakBytes    int64
	DiskBytes    int64 `json:",omitempty"` // the most that the watched folder held
	ReadBytes    int64 `json:",omitempty"` // from the disk, not from the page cache
	WrittenBytes int64 `json:",omitempty"` // a page counts again each time it is changed after reaching the disk
	Killed       bool  `json:",omitempty"`
}

// A process is a program to measure.
type process struct {
	args, env []string
	stdout    io.Writer
	watch     string
	evict     []string

	// feed writes the standard input, which is then closed unless kill is set.
	feed func(io.Writer) error

	// When kill is closed, the program gets SIGKILL. That is not an error.
	kill <-chan struct{}
}

func (s *session) run(ctx context.Context, p process) (u usage, err error) {
	self, err := os.Executable()
	if err != nil {
		return u, err
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, self, p.args...)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) } // so that it ends its child
	cmd.Stdout, cmd.Stderr = p.stdout, &stderr
	cmd.Env = append(os.Environ(), launcherVariable+"="+s.scratch("usage"), watchVariable+"="+p.watch,
		evictVariable+"="+strings.Join(p.evict, "\n"), "OMP_NUM_THREADS="+strconv.Itoa(s.threads), "OMP_PROC_BIND=true")
	cmd.Env = append(cmd.Env, p.env...)
	debug.FreeOSMemory() // or this process would collect its garbage while the other is timed
	if err := p.attend(cmd); err != nil {
		return u, fmt.Errorf("%s: %w\n%s", strings.Join(p.args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	data, err := os.ReadFile(s.scratch("usage"))
	if err != nil {
		return u, err
	}
	err = json.Unmarshal(data, &u)
	return u, err
}

// attend runs the launcher to its end. Meanwhile it feeds the program, and has it killed on request.
func (p process) attend(launcher *exec.Cmd) (err error) {
	var stdin io.WriteCloser
	if p.feed != nil {
		if stdin, err = launcher.StdinPipe(); err != nil {
			return err
		}
	}
	if err := launcher.Start(); err != nil {
		return err
	}
	var helpers sync.WaitGroup
	var errFeed error
	if p.feed != nil {
		helpers.Go(func() {
			errFeed = p.feed(stdin)
			if p.kill == nil || errFeed != nil {
				stdin.Close()
			}
		})
	}
	ended := make(chan struct{})
	helpers.Go(func() {
		select {
		case <-p.kill:
			_ = launcher.Process.Signal(syscall.SIGUSR1) // it fails only if the launcher has ended
		case <-ended:
		}
	})
	err = launcher.Wait()
	close(ended)
	helpers.Wait()
	return cmp.Or(err, errFeed)
}

// output runs a program and returns what it printed.
func (s *session) output(ctx context.Context, args ...string) ([]byte, usage, error) {
	var out bytes.Buffer
	u, err := s.run(ctx, process{args: args, stdout: &out})
	return out.Bytes(), u, err
}

// launch is the launcher's whole work. On SIGUSR1 it kills the program and still reports the usage.
func launch(ctx context.Context, args []string) error {
	alive, stop := signal.NotifyContext(ctx, syscall.SIGUSR1)
	defer stop()
	evicted := strings.FieldsFunc(os.Getenv(evictVariable), func(c rune) bool { return c == '\n' })
	if len(evicted) > 0 {
		syncDisks() // dirty pages cannot be evicted
		evict(evicted)
	}
	cmd := exec.CommandContext(alive, args[0], args[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return err
	}
	ended, disk := make(chan struct{}), make(chan int64)
	go func() { disk <- watchDisk(os.Getenv(watchVariable), cmd.Process.Pid, ended) }()
	go keepEvicting(evicted, ended)
	err := cmd.Wait()
	u := usage{MS: milliseconds(time.Since(began)), Killed: err != nil && alive.Err() != nil && ctx.Err() == nil}
	close(ended)
	u.DiskBytes = <-disk
	if err != nil && !u.Killed {
		return err
	}
	rusage := cmd.ProcessState.SysUsage().(*syscall.Rusage)
	u.PeakBytes = int64(rusage.Maxrss) * maxrssUnit                                    //nolint:unconvert // 32 bits on some systems
	u.ReadBytes, u.WrittenBytes = int64(rusage.Inblock)*512, int64(rusage.Oublock)*512 //nolint:unconvert // as above
	data, err := json.Marshal(u)
	if err != nil {
		return err
	}
	return os.WriteFile(os.Getenv(launcherVariable), data, 0o644)
}

// keepEvicting imitates a machine with no memory to spare for the page cache. It is
// milder than a real shortage, because mapped pages stay, as do dirty ones until they are written.
func keepEvicting(paths []string, ended <-chan struct{}) {
	for len(paths) > 0 {
		select {
		case <-ended:
			return
		case <-time.After(evictionPeriod):
			evict(paths)
		}
	}
}

// evict drops the files at or under the paths from the page cache. Files may come and go meanwhile.
func evict(paths []string) {
	for _, root := range paths {
		_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type().IsRegular() {
				evictFile(path)
			}
			return nil
		})
	}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// watchDisk samples the space that a folder and a process's unlinked files take, and returns the most.
func watchDisk(dir string, pid int, ended <-chan struct{}) (peak int64) {
	if dir == "" {
		return 0
	}
	for tick := time.Tick(20 * time.Millisecond); ; {
		select {
		case <-ended:
			return max(peak, folderBytes(dir))
		case <-tick:
			peak = max(peak, folderBytes(dir)+unlinkedBytes(pid))
		}
	}
}

// folderBytes returns the space allocated to the files under dir, which may come and go meanwhile.
func folderBytes(dir string) (total int64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() {
			total += info.Sys().(*syscall.Stat_t).Blocks * 512
		}
		return nil
	})
	return total
}

// unlinkedBytes returns the space of the files that a process has open and that have no name. It needs /proc.
func unlinkedBytes(pid int) (total int64) {
	paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			if stat := info.Sys().(*syscall.Stat_t); stat.Nlink == 0 {
				total += stat.Blocks * 512
			}
		}
	}
	return total
}

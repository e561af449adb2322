package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// A child's peak memory, as wait4 gives it, starts from its parent's. So a
// measured program is started by a new, small copy of this one: the launcher.
const (
	launcherVariable = "SGPD_COMPARE_LAUNCHER" // the file that receives the usage
	watchVariable    = "SGPD_COMPARE_WATCH"    // a folder whose peak size is wanted
)

// usage is what a process took, from its start to its end.
type usage struct {
	MS        float64
	PeakBytes int64
	DiskBytes int64 `json:",omitempty"` // the most that the watched folder held
	ReadBytes int64 `json:",omitempty"` // from the disk, not from the page cache
}

// A process is a program to measure.
type process struct {
	args   []string
	stdout io.Writer
	watch  string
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
		"OMP_NUM_THREADS="+strconv.Itoa(s.threads), "OMP_PROC_BIND=true")
	debug.FreeOSMemory() // or this process would collect its garbage while the other is timed
	if err := cmd.Run(); err != nil {
		return u, fmt.Errorf("%s: %w\n%s", strings.Join(p.args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	data, err := os.ReadFile(s.scratch("usage"))
	if err != nil {
		return u, err
	}
	err = json.Unmarshal(data, &u)
	return u, err
}

// output runs a program and returns what it printed.
func (s *session) output(ctx context.Context, args ...string) ([]byte, usage, error) {
	var out bytes.Buffer
	u, err := s.run(ctx, process{args: args, stdout: &out})
	return out.Bytes(), u, err
}

// launch is the launcher's whole work.
func launch(ctx context.Context, args []string) error {
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return err
	}
	ended, disk := make(chan struct{}), make(chan int64)
	go func() { disk <- watchDisk(os.Getenv(watchVariable), cmd.Process.Pid, ended) }()
	err := cmd.Wait()
	u := usage{MS: milliseconds(time.Since(began))}
	close(ended)
	u.DiskBytes = <-disk
	if err != nil {
		return err
	}
	rusage := cmd.ProcessState.SysUsage().(*syscall.Rusage)
	u.PeakBytes, u.ReadBytes = int64(rusage.Maxrss)*maxrssUnit, int64(rusage.Inblock)*512 //nolint:unconvert // 32 bits on some systems
	data, err := json.Marshal(u)
	if err != nil {
		return err
	}
	return os.WriteFile(os.Getenv(launcherVariable), data, 0o644)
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

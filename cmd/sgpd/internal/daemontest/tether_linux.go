package daemontest

import (
	"os/exec"
	"syscall"
)

// Tether has cmd killed if the test's process dies before its cleanups run.
func Tether(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

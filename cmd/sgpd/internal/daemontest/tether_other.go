//go:build !linux

package daemontest

import "os/exec"

// Tether does nothing: only Linux can kill a process when its parent dies.
func Tether(*exec.Cmd) {}

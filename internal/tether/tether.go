// Package tether keeps the processes that tests start from outliving them.
package tether

import "os/exec"

// Tie has cmd killed if this process dies before its cleanups run. Only Linux can do that.
func Tie(cmd *exec.Cmd) { cmd.SysProcAttr = attributes() }

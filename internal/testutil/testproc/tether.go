// Package testproc keeps the processes that tests start from outliving them.
package testproc

import "os/exec"

// KillWithParent has cmd killed if this process dies before its cleanups run. Only Linux can do that.
func KillWithParent(cmd *exec.Cmd) { cmd.SysProcAttr = attributes() }

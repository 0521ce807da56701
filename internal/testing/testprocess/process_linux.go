package testprocess

import (
	"os/exec"
	"syscall"
)

const executableSuffix = ""

// DieWithParent covers a test that times out or is killed, and runs no clean-up.
func DieWithParent(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

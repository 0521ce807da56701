package testprocess

import (
	"os/exec"
	"syscall"
)

const executableSuffix = ""

// DieWithParent covers a test that times out or is killed, and runs no clean-up.
func DieWithParent(cmd *exec.Cmd) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
}

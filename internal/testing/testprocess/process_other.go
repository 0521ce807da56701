//go:build !linux

package testprocess

import "os/exec"

// Windows needs the suffix, and the others do not mind it.
const executableSuffix = ".exe"

// DieWithParent does nothing where the kernel has no such service.
func DieWithParent(*exec.Cmd) {}

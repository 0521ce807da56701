//go:build !linux

package testprocess

import "os/exec"

// Windows needs the suffix, and the others do not mind it.
const executableSuffix = ".exe"

// dieWithParent does nothing where the kernel has no such service.
func dieWithParent(*exec.Cmd) {}

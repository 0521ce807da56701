package dev

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
)

// Program returns shell words that run this program from any directory.
func Program() string {
	self, err := os.Executable()
	if err != nil {
		return "hearth"
	}
	if onPath, err := exec.LookPath("hearth"); err == nil && sameFile(onPath, self) {
		return "hearth"
	}
	// Under go run the binary has a long path in the build cache. That works
	// too, but the source is the better thing to show.
	if dir, err := os.Getwd(); err == nil && strings.Contains(self, "go-build") {
		if _, err := os.Stat(filepath.Join(dir, "cmd", "hearth", "main.go")); err == nil {
			return "go run -C " + quote(dir) + " ./cmd/hearth"
		}
	}
	return quote(self)
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// quote makes path one word for the shell.
func quote(path string) string {
	path = filepath.ToSlash(path)
	switch {
	case !strings.ContainsAny(path, " \t\n'\"`$&|;<>()*?[]{}!#\\"):
		return path
	case runtime.GOOS == "windows":
		return `"` + path + `"`
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}

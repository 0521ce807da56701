package servers

import (
	"bytes"
	"fmt"
	"os"
	"runtime"
	"strings"
	"time"
)

// clockTick is the unit of times in /proc.
const clockTick = 10 * time.Millisecond

// CPU returns the processor time that the group has used, the kernel's included.
func (g Group) CPU() (total time.Duration, err error) {
	for _, p := range g {
		used, err := cpuOf(p.Pid())
		if err != nil {
			return 0, err
		}
		total += used
	}
	return total, nil
}

// OwnCPU returns the processor time that this process has used.
func OwnCPU() (time.Duration, error) { return cpuOf(os.Getpid()) }

func cpuOf(pid int) (time.Duration, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, err
	}
	// The second field, the program's name in brackets, may have spaces.
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	var user, system int64
	_, err = fmt.Sscan(fields[11]+" "+fields[12], &user, &system)
	return time.Duration(user+system) * clockTick, err
}

// Memory is a process's resident bytes.
type Memory struct{ Now, Peak int64 }

// Memory returns VmRSS and VmHWM.
func (p *Process) Memory() (Memory, error) { return memoryOf(p.Pid()) }

// OwnMemory returns those of this process.
func OwnMemory() (Memory, error) { return memoryOf(os.Getpid()) }

func memoryOf(pid int) (m Memory, err error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return m, err
	}
	for name, field := range map[string]*int64{"VmRSS:": &m.Now, "VmHWM:": &m.Peak} {
		_, rest, _ := strings.Cut(string(status), name)
		if _, err := fmt.Sscan(rest, field); err != nil {
			return m, fmt.Errorf("reading %s of process %d: %w", name, pid, err)
		}
		*field <<= 10
	}
	return m, nil
}

// Machine describes the hardware and the Go release.
func Machine() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	_, model, _ := strings.Cut(string(info), "model name")
	model, _, _ = strings.Cut(model, "\n")
	if model = strings.Trim(model, "\t :"); model == "" {
		model = runtime.GOARCH
	}
	return fmt.Sprintf("%d cores (%s), %s", runtime.NumCPU(), model, runtime.Version())
}

package memory

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"time"
)

// remeasureProgram is how long a measurement of the program is believed.
const remeasureProgram = 20 * time.Millisecond

// program measures the resident pages of the executable and its libraries.
type program struct {
	statm      *os.File
	text       [128]byte
	bytes      int64
	measuredAt time.Time
}

// resident returns 0 if the system does not say.
func (p *program) resident() int64 {
	if p.measuredAt.IsZero() {
		p.statm, _ = os.Open("/proc/self/statm") // kept, since descriptors may run out
	}
	if time.Since(p.measuredAt) < remeasureProgram {
		return p.bytes
	}
	p.measuredAt = time.Now()
	var size, resident, ofFiles int64
	n, _ := p.statm.ReadAt(p.text[:], 0)
	if _, err := fmt.Sscan(string(p.text[:n]), &size, &resident, &ofFiles); err == nil {
		p.bytes = ofFiles * int64(os.Getpagesize())
	}
	return p.bytes
}

// release unmaps the pages of code and constants. Starting up touches nearly all, and serving
// far fewer. They stay in the kernel's file cache, from which those that are used come back.
func (p *program) release() {
	executable, err := os.Readlink("/proc/self/exe")
	if err != nil {
		return
	}
	mappings, _ := os.ReadFile("/proc/self/smaps")
	var start, end uintptr
	readOnly := false
	for line := range strings.Lines(string(mappings)) {
		var access string
		if strings.HasSuffix(line, " "+executable+"\n") {
			_, err := fmt.Sscanf(line, "%x-%x %s", &start, &end, &access)
			readOnly = err == nil && !strings.Contains(access, "w")
		} else if changed, found := strings.CutPrefix(line, "Anonymous:"); found {
			// Pages that a loader or a debugger has changed could not come back.
			if readOnly && strings.TrimSpace(changed) == "0 kB" {
				_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, start, end-start, syscall.MADV_DONTNEED)
			}
			readOnly = false
		}
	}
}

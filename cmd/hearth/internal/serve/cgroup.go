package serve

import (
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// noLimitFrom is below what cgroup v1 shows for no limit, at any page size.
const noLimitFrom = 1 << 62

// ContainerLimit returns the lowest memory limit that binds the process, or
// zero if none does. It is shared if only a parent cgroup has one, as over a
// Kubernetes pod with no limit: there it is that of all the host's pods.
func ContainerLimit() (limit int64, shared bool) {
	lowest, err := memlimit.FromCgroup()
	if err != nil || lowest >= math.MaxInt64 {
		return 0, false
	}
	return int64(lowest), lacksOwnLimit(os.DirFS("/"))
}

// lacksOwnLimit reports whether both the process's cgroup and the top of its
// mount, which in a container is the container's cgroup, are without a limit.
func lacksOwnLimit(root fs.FS) bool {
	group, v1 := memoryCgroup(root)
	file := "memory.max"
	if v1 {
		file = "memory.limit_in_bytes"
	}
	mounted := false
	for _, line := range readLines(root, "/proc/self/mountinfo") {
		top, at, ok := memoryMount(line, v1)
		below, within := strings.CutPrefix(group+"/", strings.TrimSuffix(top, "/")+"/")
		if !ok || !within || group == "" {
			continue
		}
		if isLimit(readLines(root, path.Join(at, below, file))) || isLimit(readLines(root, path.Join(at, file))) {
			return false
		}
		mounted = true
	}
	return mounted
}

// memoryCgroup returns the process's cgroup. Where both versions are in use, the
// memory controller belongs to v1 if that lists it.
func memoryCgroup(root fs.FS) (group string, v1 bool) {
	for _, line := range readLines(root, "/proc/self/cgroup") {
		switch fields := strings.SplitN(line, ":", 3); {
		case len(fields) < 3:
		case listsMemory(fields[1]):
			return fields[2], true
		case fields[0] == "0":
			group = fields[2]
		}
	}
	return group, false
}

// memoryMount reads a line of mountinfo: which cgroup is mounted, and where.
func memoryMount(line string, v1 bool) (top, at string, ok bool) {
	before, after, _ := strings.Cut(line, " - ")
	mount, system := strings.Fields(before), strings.Fields(after)
	if len(mount) < 5 || len(system) < 3 {
		return "", "", false
	}
	return unescape(mount[3]), unescape(mount[4]), v1 && system[0] == "cgroup" && listsMemory(system[2]) || !v1 && system[0] == "cgroup2"
}

// unescape undoes mountinfo's octal escapes. systemd's names have backslashes.
func unescape(field string) string {
	return strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`).Replace(field)
}

func listsMemory(list string) bool { return slices.Contains(strings.Split(list, ","), "memory") }

func isLimit(lines []string) bool {
	limit, err := strconv.ParseUint(lines[0], 10, 64)
	return err == nil && limit < noLimitFrom
}

// readLines gives one empty line for a file that cannot be read.
func readLines(root fs.FS, name string) []string {
	content, _ := fs.ReadFile(root, strings.TrimPrefix(name, "/"))
	return strings.Split(string(content), "\n")
}

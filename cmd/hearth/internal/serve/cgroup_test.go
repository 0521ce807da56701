package serve

import (
	"testing"
	"testing/fstest"
)

func TestALimitThatOnlyAParentCgroupHasIsNotTheContainers(t *testing.T) {
	const (
		none, limit = "9223372036854771712", "1073741824"
		inV1        = "5:cpu,cpuacct:/\n4:memory:/kubepods/pod/app\n0::/"
		inV2        = "0::/kubepods/pod/app"
		v1, v2      = "memory.limit_in_bytes", "memory.max"
	)
	mountV1 := func(top string) string {
		return "30 25 0:26 / /unified rw - cgroup2 cgroup2 rw\n36 25 0:31 " + top + " /sys/fs/cgroup rw shared:9 - cgroup cgroup rw,memory"
	}
	const mountV2 = "30 25 0:26 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw"
	for name, c := range map[string]struct {
		cgroup, mounts string
		files          map[string]string
		shared         bool
	}{
		"v1 pod with no limit":   {inV1, mountV1("/kubepods/pod/app"), map[string]string{v1: none}, true},
		"v1 pod with a limit":    {inV1, mountV1("/kubepods/pod/app"), map[string]string{v1: limit}, false},
		"v1 seen from the host":  {inV1, mountV1("/"), map[string]string{v1: none, "kubepods/" + v1: limit, "kubepods/pod/app/" + v1: none}, true},
		"v1 with an escape":      {`4:memory:/a\x2db`, mountV1(`/a\134x2db`), map[string]string{v1: none}, true},
		"v2 seen from the host":  {inV2, mountV2, map[string]string{"kubepods/" + v2: limit, "kubepods/pod/app/" + v2: "max"}, true},
		"v2 service":             {inV2, mountV2, map[string]string{"kubepods/pod/app/" + v2: limit}, false},
		"v2 container":           {"0::/", mountV2, map[string]string{v2: limit}, false},
		"v2 within a container":  {"0::/init", mountV2, map[string]string{v2: limit, "init/" + v2: "max"}, false},
		"no mount that is known": {inV1, mountV1("/kubepods/po"), map[string]string{v1: none}, false},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.cgroup + "\n")}, "proc/self/mountinfo": {Data: []byte(c.mounts + "\n")}}
		for file, content := range c.files {
			root["sys/fs/cgroup/"+file] = &fstest.MapFile{Data: []byte(content + "\n")}
		}
		if lacksOwnLimit(root) != c.shared {
			t.Errorf("%s: want shared to be %v", name, c.shared)
		}
	}
}

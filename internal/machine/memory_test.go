package machine

import (
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"
)

// A test cannot put itself in a control group, so the files are made up in the kernel's formats.
func TestMemoryHonoursTheControlGroup(t *testing.T) {
	const (
		host    = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 22 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw\n"
		service = "0::/system.slice/sgpd.service\n"
		slice   = "sys/fs/cgroup/system.slice/"
		unit    = slice + "sgpd.service/"
	)
	unlimited := memoryUnder(fstest.MapFS{})
	for name, c := range map[string]struct {
		mounts, groups string
		limits         map[string]string
		want           int64
	}{
		"MemoryHigh":          {host, service, map[string]string{unit + "memory.high": "4096\n", unit + "memory.max": "max\n"}, 4096},
		"a lower MemoryMax":   {host, service, map[string]string{unit + "memory.high": "8192\n", unit + "memory.max": "4096\n"}, 4096},
		"the slice's":         {host, service, map[string]string{unit + "memory.high": "8192\n", slice + "memory.high": "4096\n"}, 4096},
		"no limit":            {host, service, map[string]string{unit + "memory.high": "max\n"}, unlimited},
		"another unit's":      {host, service, map[string]string{slice + "other.service/memory.high": "4096\n"}, unlimited},
		"a namespace":         {host, "0::/\n", map[string]string{"sys/fs/cgroup/memory.high": "4096\n"}, 4096},
		"outside a namespace": {host, "0::/../other\n", map[string]string{"sys/fs/cgroup/memory.high": "4096\n"}, unlimited},
		"only version 1":      {host, "4:memory:/\n", map[string]string{"sys/fs/cgroup/memory.high": "4096\n"}, unlimited},
		"a mounted part": {
			`30 22 0:26 /pods/a /my\040groups rw - cgroup2 none rw` + "\n", "1:name=systemd:/\n0::/pods/a/app\n",
			map[string]string{"my groups/app/memory.high": "4096\n"}, 4096,
		},
	} {
		root := fstest.MapFS{"proc/self/mountinfo": {Data: []byte(c.mounts)}, "proc/self/cgroup": {Data: []byte(c.groups)}}
		for path, text := range c.limits {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		require.Equal(t, c.want, memoryUnder(root), name)
	}
}

package machine

import (
	"io/fs"
	"math"
	"path"
	"strconv"
	"strings"
)

// cgroupLimit returns the least memory.high or memory.max of the process's
// version 2 control group and its ancestors, or math.MaxUint64 if none is set.
// root is the root of the file system.
//
// The kernel kills a process at memory.max. Above memory.high, which systemd's
// MemoryHigh= sets, it throttles the process so hard that little work is done.
func cgroupLimit(root fs.FS) uint64 {
	limit := uint64(math.MaxUint64)
	group, found := ownCgroup(root)
	if !found {
		return limit
	}
	mounts, _ := fs.ReadFile(root, "proc/self/mountinfo") // without it no limit is known
	for line := range strings.Lines(string(mounts)) {
		mount, filesystem, _ := strings.Cut(line, " - ")
		fields := strings.Fields(mount)
		if len(fields) < 5 || !strings.HasPrefix(filesystem, "cgroup2 ") {
			continue
		}
		// A container may mount only its own part of the hierarchy.
		mountedGroup, mountPoint := mountEscapes.Replace(fields[3]), mountEscapes.Replace(fields[4])
		below, visible := strings.CutPrefix(group+"/", strings.TrimSuffix(mountedGroup, "/")+"/")
		if !visible || strings.HasPrefix(below, "../") {
			continue
		}
		dir := path.Join(".", mountPoint)
		for name := range strings.SplitSeq("/"+below, "/") {
			dir = path.Join(dir, name)
			limit = min(limit, readLimit(root, dir+"/memory.high"), readLimit(root, dir+"/memory.max"))
		}
	}
	return limit
}

// mountEscapes undoes the octal escapes of /proc/self/mountinfo.
var mountEscapes = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// ownCgroup returns the path of the process's group in the version 2 hierarchy.
func ownCgroup(root fs.FS) (group string, found bool) {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // only Linux has it
	for line := range strings.Lines(string(groups)) {
		if group, found := strings.CutPrefix(line, "0::"); found {
			return strings.TrimSuffix(group, "\n"), true
		}
	}
	return "", false
}

// readLimit returns math.MaxUint64 for a file that is absent or says "max".
func readLimit(root fs.FS, name string) uint64 {
	text, _ := fs.ReadFile(root, name) // an absent file holds no number
	limit, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64)
	if err != nil || limit == 0 {
		return math.MaxUint64
	}
	return limit
}

package memory

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Limit returns the bytes that the process may have: its own and those that the
// system has free, or fewer if a container or a batch scheduler says so.
func Limit() int64 { return limit(os.DirFS("/")) }

func limit(root fs.FS) int64 {
	read := func(name string) string {
		text, _ := fs.ReadFile(root, name) // a missing file sets no limit
		return string(text)
	}
	least := int64(math.MaxInt64)
	lower := func(text string, unit int64) {
		if fields := strings.Fields(text); len(fields) > 0 {
			if n, err := strconv.ParseInt(fields[0], 10, 64); err == nil {
				least = min(least, n*unit)
			}
		}
	}
	_, available, _ := strings.Cut(read("proc/meminfo"), "MemAvailable:")
	lower(available, 1024)
	if _, own, ok := strings.Cut(read("proc/self/status"), "RssAnon:"); ok && least < math.MaxInt64 {
		var kB int64
		_, _ = fmt.Sscan(own, &kB)
		least += 1024 * kB
	}

	for line := range strings.Lines(read("proc/self/cgroup")) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		mount, file := "sys/fs/cgroup", "memory.max"
		switch {
		case len(fields) < 3:
			continue
		case slices.Contains(strings.Split(fields[1], ","), "memory"): // version 1
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		case fields[1] != "":
			continue
		}
		// The limits of all ancestors apply too.
		for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
			lower(read(path.Join(mount, group, file)), 1)
			if group == "/" {
				break
			}
		}
	}
	return least
}

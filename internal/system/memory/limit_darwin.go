package memory

import (
	"math"

	"golang.org/x/sys/unix"
)

// Limit returns the bytes of physical memory.
func Limit() int64 {
	bytes, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return math.MaxInt64
	}
	return int64(bytes)
}

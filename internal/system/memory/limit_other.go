//go:build !linux && !darwin && !windows

package memory

import "math"

// Limit knows of no limit on this system.
func Limit() int64 { return math.MaxInt64 }

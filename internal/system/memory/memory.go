// Package memory tells how much memory the process has, and may have.
package memory

import (
	"fmt"
	"runtime"
	"runtime/metrics"
)

// Heap returns the bytes of all objects on the heap, garbage included.
func Heap() int64 { return read("/memory/classes/heap/objects:bytes") }

func read(metric string) int64 {
	sample := []metrics.Sample{{Name: metric}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// mapped returns the most that the runtime has ever needed at once, since it unmaps nothing.
func mapped() int64 { return read("/memory/classes/total:bytes") }

// A Gauge measures the memory that the process takes from some moment on.
type Gauge struct{ heap, mapped int64 }

// NewGauge returns a gauge that starts now.
func NewGauge() Gauge { return Gauge{Heap(), mapped()} }

// Kept returns the growth of the heap. If that is large, it first collects the garbage.
func (g Gauge) Kept() int64 {
	if Heap()-g.heap > leastGarbage {
		runtime.GC()
	}
	return max(Heap()-g.heap, 0)
}

// Peak returns the rise in the most memory that the process has had.
func (g Gauge) Peak() int64 { return mapped() - g.mapped }

// Format returns a number of bytes as people write it, such as "1.5 GB".
func Format(bytes float64) string {
	units := []string{"B", "kB", "MB", "GB", "TB", "PB"}
	for len(units) > 1 && bytes >= 999.5 {
		bytes, units = bytes/1000, units[1:]
	}
	return fmt.Sprintf("%.3g %s", bytes, units[0])
}

// Available is [Limit], except in tests.
var Available = Limit

// Afford returns an error if something that is about to be built, and takes at
// least so many bytes, cannot fit. Small amounts pass without asking the system.
func Afford(bytes float64) error {
	if bytes < 64<<20 {
		return nil
	}
	if limit := float64(Available()); bytes > limit {
		return fmt.Errorf("at least %s of memory, and %s are available", Format(bytes), Format(limit))
	}
	return nil
}

// Package arena lets results that are not needed at the same time share memory.
package arena

import "slices"

// A Buffer is needed from the time First to the time Last, both included.
type Buffer struct {
	First, Last, Bytes int
	// Offset is where [Pack] writes the buffer's place.
	Offset *int
}

// Pack gives each buffer the lowest place that is free, and returns the bytes that they take.
func Pack(buffers []Buffer) (total int) {
	var live []Buffer // by offset
	for _, b := range slices.SortedStableFunc(slices.Values(buffers), func(a, b Buffer) int { return a.First - b.First }) {
		live = slices.DeleteFunc(live, func(other Buffer) bool { return other.Last < b.First })
		offset, i := 0, 0
		for ; i < len(live) && *live[i].Offset < offset+b.Bytes; i++ {
			offset = *live[i].Offset + live[i].Bytes
		}
		*b.Offset, total = offset, max(total, offset+b.Bytes)
		live = slices.Insert(live, i, b)
	}
	return total
}

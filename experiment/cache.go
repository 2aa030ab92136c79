package experiment

import (
	"sync"

	"github.com/batchsolve/batchsolve/experiment/internal/parallel"
	"github.com/batchsolve/batchsolve/internal/system/memory"
)

// cacheBudget returns how far the heap may grow before caches stop growing with it, given the bytes that a run may have.
func cacheBudget(limit float64) int64 { return int64(min(max(limit/16, 128<<20), 512<<20)) }

// A cache builds each of its values once, as long as memory allows. The sizes
// of the values are unknown, so it watches the heap: above the ceiling it keeps
// only the latest few new values, and builds others again when they are needed.
type cache[K comparable, V any] struct {
	ceiling int64
	spare   int // values kept above the ceiling

	mu      sync.Mutex
	entries map[K]func() (V, error)
	passing []K
}

func (c *cache[K, V]) init(ceiling int64, spare int) {
	c.ceiling, c.spare, c.entries, c.passing = ceiling, spare, map[K]func() (V, error){}, nil
}

func (c *cache[K, V]) get(key K, build func() (V, error)) (V, error) {
	c.mu.Lock()
	entry := c.entries[key]
	if entry == nil {
		entry = sync.OnceValues(func() (v V, err error) {
			err = parallel.Guarded(func() (err error) {
				v, err = build()
				return err
			})
			return v, err
		})
		c.entries[key] = entry
		if memory.Heap() > c.ceiling {
			c.passing = append(c.passing, key)
		}
		if len(c.passing) > c.spare {
			delete(c.entries, c.passing[0])
			c.passing = c.passing[1:]
		}
	}
	c.mu.Unlock()
	return entry()
}

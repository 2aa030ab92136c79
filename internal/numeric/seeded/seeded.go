// Package seeded gives the random numbers that are drawn once, on the host:
// generated networks, data and deployments.
package seeded

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
)

// Rand returns a generator that depends only on its arguments.
func Rand(seed uint64, instance int, purpose string) *rand.Rand {
	return rand.New(rand.NewChaCha8(sha256.Sum256(fmt.Appendf(nil, "host/%d/%d/%s", seed, instance, purpose))))
}

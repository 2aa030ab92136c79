package kernels

// A Tier is one implementation of the kernels.
type Tier struct {
	// Name is "portable", "avx2" or "avx512".
	Name string
	// RegisterBytes is the size of its vector registers, or zero.
	RegisterBytes    int
	Float32, Float64 Set
}

// Tiers returns the tiers that this CPU can run, from the portable one to the fastest.
func Tiers() []Tier {
	return append([]Tier{{"portable", 0, portable[float32](), portable[float64]()}}, vectorTiers()...)
}

package kernels

import "github.com/klauspost/cpuid/v2"

func vectorTiers() []Tier {
	var tiers []Tier
	if cpuid.CPU.Supports(cpuid.AVX2, cpuid.FMA3) {
		tiers = append(tiers, Tier{"avx2", 32, avx2Float32, avx2Float64})
	}
	if cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512DQ) {
		tiers = append(tiers, Tier{"avx512", 64, avx512Float32, avx512Float64})
	}
	return tiers
}

package native

import (
	"runtime"

	"golang.org/x/sys/cpu"

	"github.com/batchsolve/batchsolve/internal/codegen/arm64"
	"github.com/batchsolve/batchsolve/internal/codegen/x86"
)

// The instruction sets.
var (
	AVX2   = &InstructionSet{"avx2", "amd64", x86.Registers(32), 32, x86.Assemble}
	AVX512 = &InstructionSet{"avx512", "amd64", x86.Registers(64), 64, x86.Assemble}
	NEON   = &InstructionSet{"neon", "arm64", arm64.Registers, 16, arm64.Assemble}
)

// Supported returns the instruction sets that this machine can run, the fastest last.
//
// Package cpu also asks the system. It denies AVX-512 on macOS 12.0 and 12.1,
// which corrupt the mask registers when they deliver a signal.
func Supported() []*InstructionSet {
	switch {
	case runtime.GOARCH == NEON.Arch:
		return []*InstructionSet{NEON}
	case runtime.GOARCH != AVX2.Arch || !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return nil
	case cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL:
		return []*InstructionSet{AVX2, AVX512}
	}
	return []*InstructionSet{AVX2}
}

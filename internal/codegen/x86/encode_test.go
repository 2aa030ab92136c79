package x86

import (
	"encoding/hex"
	"testing"
)

// The expected bytes are those of the GNU assembler.
func TestEncoding(t *testing.T) {
	at := func(base, offset int) location { return location{true, false, base, noIndex, offset} }
	for _, c := range []struct {
		instruction, want string
		target            Target
		write             func(e *encoder)
	}{
		{"vfmadd231pd zmm17, zmm30, [r12+r9*8+24]{1to8}", "62828d50b84ccc03", Target{64, 8}, func(e *encoder) { e.vector(encodings[mulAdd], 17, 30, location{true, true, 12, 9, 24}) }},
		{"vaddps zmm8, zmm1, zmm25", "6211744858c1", Target{64, 4}, func(e *encoder) { e.vector(encodings[Add], 8, 1, direct(25)) }},
		{"vmovups [r13+0x2040], zmm16", "62c17c48118540200000", Target{64, 4}, func(e *encoder) { e.vector(encodings[store], 16, 0, at(13, 0x2040)) }},
		{"vbroadcastsd zmm3, [rax-8]", "62f2fd481958ff", Target{64, 8}, func(e *encoder) { e.vector(encodings[broadcast], 3, 0, location{true, true, rax, noIndex, -8}) }},
		{"vblendmps zmm2{k1}, zmm9, [rdi+128]", "62f23549655702", Target{64, 4}, func(e *encoder) { e.vector(blendByMask, 2, 9, at(rdi, 128)) }},
		{"vrndscalepd zmm0, zmm20, 9", "62b3fd4809c409", Target{64, 8}, func(e *encoder) { e.vector(encodings[floor], 0, 0, direct(20), 9) }},
		{"{vex3} vsubpd ymm9, ymm14, [r8+rcx*8+4096]", "c4410d5c8cc800100000", Target{32, 8}, func(e *encoder) { e.vector(encodings[Sub], 9, 14, location{true, false, 8, rcx, 4096}) }},
		{"vfnmadd231pd ymm1, ymm2, ymm11", "c4c2edbccb", Target{32, 8}, func(e *encoder) { e.vector(encodings[mulSub], 1, 2, direct(11)) }},
		{"vbroadcastsd ymm3, [rax-8]", "c4e27d1958f8", Target{32, 8}, func(e *encoder) { e.vector(encodings[broadcast], 3, 0, location{true, true, rax, noIndex, -8}) }},
		{"vblendvps ymm0, ymm1, ymm2, ymm13", "c4e3754ac2d0", Target{32, 4}, func(e *encoder) { e.vector(encodings[blend], 0, 1, direct(2), 13<<4) }},
		{"imul r15, [r12+8], 1000", "4d697c2408e8030000", Target{}, func(e *encoder) { e.general(opMultiplyInt, 15, at(12, 8)); e.int32(1000) }},
		{"add r8, -1", "4983c0ff", Target{}, func(e *encoder) { e.arithmetic(extendAdd, direct(8), -1) }},
	} {
		e := encoder{Target: c.target}
		if c.write(&e); hex.EncodeToString(e.bytes) != c.want {
			t.Errorf("%s is %x, want %s", c.instruction, e.bytes, c.want)
		}
	}
}

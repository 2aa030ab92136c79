package x86

import (
	"testing"

	"github.com/batchsolve/batchsolve/internal/codegen/encodingtest"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// In these tests, virtual register 100+n lives in the real register n.
const first = 100

func reg(n ir.Register) ir.Operand       { return ir.Operand{Register: first + n} }
func mem(base ir.Int, offset int) ir.Mem { return ir.At(first + base).Plus(offset) }

func TestEncoding(t *testing.T) {
	homes := make([]int, first+32)
	for n := range 32 {
		homes[first+n] = n
	}
	var cases []encodingtest.Case
	// The operands are Dst, A, B and C.
	add := func(want string, registerBytes int, size uint8, op ir.Op, dst, x ir.Register, y ir.Operand, z ir.Register, number int) {
		a := assembler{encoder: encoder{registerBytes: registerBytes}, homes: homes}
		if i := (ir.Instruction{Op: op, Size: size, Dst: first + dst, A: first + x, B: y, C: first + z, Number: number}); op.OnVectors() {
			a.vectorInstruction(i)
		} else {
			a.integerInstruction(i)
		}
		cases = append(cases, encodingtest.Case{Want: want, Code: a.bytes})
	}
	none, indexed := ir.Operand{}, mem(12, 24).Indexed(first+9, 8)
	for op, name := range map[ir.Op]string{ir.Add: "vadd", ir.Sub: "vsub", ir.Mul: "vmul", ir.Div: "vdiv", ir.Min: "vmin", ir.Max: "vmax"} {
		add(name+"ss xmm9, xmm1, dword ptr [rax + 4]", 4, 4, op, 9, 1, mem(rax, 4).Repeated().Operand(), 0, 0)
		add(name+"sd xmm9, xmm1, xmm12", 8, 8, op, 9, 1, reg(12), 0, 0)
	}
	for op, names := range map[ir.Op][2]string{
		ir.Add: {"vaddps", "vaddpd"}, ir.Sub: {"vsubps", "vsubpd"}, ir.Mul: {"vmulps", "vmulpd"}, ir.Div: {"vdivps", "vdivpd"},
		ir.Min: {"vminps", "vminpd"}, ir.Max: {"vmaxps", "vmaxpd"}, ir.And: {"vandps", "vandpd"}, ir.AndNot: {"vandnps", "vandnpd"},
		ir.Or: {"vorps", "vorpd"}, ir.Xor: {"vxorps", "vxorpd"}, ir.AddBits: {"vpaddd", "vpaddq"}, ir.SubBits: {"vpsubd", "vpsubq"},
		ir.ZipLow: {"vunpcklps", "vunpcklpd"}, ir.ZipHigh: {"vunpckhps", "vunpckhpd"},
		ir.MulAdd: {"vfmadd231ps", "vfmadd231pd"}, ir.MulSub: {"vfnmadd231ps", "vfnmadd231pd"},
	} {
		add(names[0]+" ymm9, ymm14, ymm3", 32, 4, op, 9, 14, reg(3), 9, 0)
		add(names[1]+" ymm1, ymm2, ymmword ptr [r12 + 8*r9 + 24]", 32, 8, op, 1, 2, indexed.Operand(), 1, 0)
		add(names[0]+" zmm8, zmm17, zmm25", 64, 4, op, 8, 17, reg(25), 8, 0)
		add(names[0]+" zmm8, zmm1, zmmword ptr [r13 + 128]", 64, 4, op, 8, 1, mem(13, 128).Operand(), 8, 0)
		add(names[1]+" zmm17, zmm30, qword ptr [r12 + 8*r9 + 24]{1to8}", 64, 8, op, 17, 30, indexed.Repeated().Operand(), 17, 0)
	}
	for op, names := range map[ir.Op][2]string{ir.ShiftLeft: {"vpslld", "vpsllq"}, ir.ShiftRight: {"vpsrld", "vpsrlq"}} {
		add(names[0]+" ymm9, ymm2, 23", 32, 4, op, 9, 2, none, 0, 23)
		add(names[1]+" zmm20, zmm27, 52", 64, 8, op, 20, 27, none, 0, 52)
	}
	add("vbroadcastf128 ymm9, xmmword ptr [rax + 48]", 32, 8, ir.Move, 9, 0, mem(rax, 48).Operand(), 0, 16)
	add("vbroadcastf32x4 zmm19, xmmword ptr [rax + 48]", 64, 8, ir.Move, 19, 0, mem(rax, 48).Operand(), 0, 16)
	add("vbroadcastf32x8 zmm19, ymmword ptr [rax + 96]", 64, 4, ir.Move, 19, 0, mem(rax, 96).Operand(), 0, 32)
	add("vperm2f128 ymm9, ymm2, ymm11, 32", 32, 8, ir.EvenPieces, 9, 2, reg(11), 0, 0)
	add("vshuff32x4 zmm19, zmm2, zmm27, 68", 64, 8, ir.LowHalves, 19, 2, reg(27), 0, 0)
	add("vshuff32x4 zmm19, zmm2, zmm27, 221", 64, 8, ir.OddPieces, 19, 2, reg(27), 0, 0)
	add("vpsrad zmm3, zmm18, 23", 64, 4, ir.ShiftSigned, 3, 18, none, 0, 23)
	add("vfmadd132sd xmm1, xmm3, xmm2", 8, 8, ir.MulAdd, 1, 1, reg(2), 3, 0)
	add("vmovaps xmm0, xmm3; vfnmadd231ss xmm0, xmm1, xmm2", 4, 4, ir.MulSub, 0, 1, reg(2), 3, 0)
	add("vsqrtpd zmm1, zmm21", 64, 8, ir.Sqrt, 1, 21, none, 0, 0)
	add("vsqrtss xmm1, xmm9, xmm9", 4, 4, ir.Sqrt, 1, 9, none, 0, 0)
	add("vrndscalepd zmm0, zmm20, 9", 64, 8, ir.Floor, 0, 20, none, 0, 0)
	add("vroundps ymm0, ymm10, 9", 32, 4, ir.Floor, 0, 10, none, 0, 0)
	add("vroundsd xmm0, xmm10, xmm10, 9", 8, 8, ir.Floor, 0, 10, none, 0, 0)
	add("vcvtdq2ps zmm19, zmm2", 64, 4, ir.ToFloat, 19, 2, none, 0, 0)
	add("vcvtps2pd zmm19, ymm22", 64, 8, ir.WidenLow, 19, 22, none, 0, 0)
	add("vcvtps2pd ymm9, xmm2", 32, 8, ir.WidenLow, 9, 2, none, 0, 0)
	add("vextractf32x8 ymm19, zmm8, 1", 64, 8, upperHalf, 19, 8, none, 0, 0)
	add("vextractf128 xmm9, ymm2, 1", 32, 8, upperHalf, 9, 2, none, 0, 0)
	add("vpmuludq zmm1, zmm2, zmm31", 64, 8, multiplyEven, 1, 2, reg(31), 0, 0)
	add("vshufps zmm1, zmm2, zmm31, 136", 64, 4, shuffle, 1, 2, reg(31), 0, 136)
	add("vpternlogd zmm1, zmm3, zmm22, 150", 64, 4, ir.Xor3, 1, 1, reg(22), 3, 0)
	add("vpternlogd zmm1, zmm2, zmm3, 150", 64, 4, ir.Xor3, 1, 2, reg(1), 3, 0)
	add("vmovaps zmm1, zmm3; vpternlogd zmm1, zmm2, zmm4, 150", 64, 4, ir.Xor3, 1, 2, reg(4), 3, 0)
	add("vcmplt_oqpd k1, zmm2, zmm19", 64, 8, compare, 0, 2, reg(19), 0, 0)
	add("vcmplt_oqss xmm4, xmm2, xmm9", 4, 4, compare, 4, 2, reg(9), 0, 0)
	add("vblendmps zmm2 {k1}, zmm9, zmmword ptr [rdi + 128]", 64, 4, blend, 2, 9, mem(rdi, 128).Operand(), 0, 0)
	add("vblendvps ymm0, ymm1, ymm2, ymm13", 32, 4, blend, 0, 1, reg(2), 13, 0)
	add("vbroadcastsd zmm3, qword ptr [rax - 8]", 64, 8, ir.Move, 3, 0, mem(rax, -8).Repeated().Operand(), 0, 0)
	add("vbroadcastss ymm3, dword ptr [rax + 4*rcx]", 32, 4, ir.Move, 3, 0, mem(rax, 0).Indexed(first+rcx, 4).Repeated().Operand(), 0, 0)
	add("vmovsd xmm3, qword ptr [rax - 8]", 8, 8, ir.Move, 3, 0, mem(rax, -8).Repeated().Operand(), 0, 0)
	add("vmovups zmm17, zmmword ptr [rip + 54]", 64, 4, ir.Move, 17, 0, ir.At(ir.Pool).Plus(64).Operand(), 0, 0)
	add("vmovups zmmword ptr [r13 + 8256], zmm16", 64, 4, ir.Store, 0, 16, mem(13, 0x2040).Operand(), 0, 0)
	add("vmovupd xmmword ptr [rsi], xmm9", 32, 4, ir.Store, 0, 9, mem(rsi, 0).Operand(), 0, 16)
	add("vmovsd qword ptr [rsi], xmm9", 32, 4, ir.Store, 0, 9, mem(rsi, 0).Operand(), 0, 8)
	add("vmovss dword ptr [rsi], xmm9", 32, 4, ir.Store, 0, 9, mem(rsi, 0).Operand(), 0, 4)
	add("vmovupd ymmword ptr [rsi + 64], ymm19", 64, 8, ir.Store, 0, 19, mem(rsi, 64).Operand(), 0, 32)
	add("vmovupd xmmword ptr [rsi + 80], xmm19", 64, 4, ir.Store, 0, 19, mem(rsi, 80).Operand(), 0, 16)
	add("vmovsd qword ptr [rsi + 8], xmm31", 64, 4, ir.Store, 0, 31, mem(rsi, 8).Operand(), 0, 8)
	add("vmovss dword ptr [rsi + 12], xmm16", 64, 4, ir.Store, 0, 16, mem(rsi, 12).Operand(), 0, 4)
	add("imul r15, qword ptr [r12 + 8], 1000", 32, 8, ir.ScaleInt, 15, 0, mem(12, 8).Operand(), 0, 1000)
	add("add r8, -1", 32, 8, ir.Advance, 0, 0, reg(8), 0, -1)
	add("shr qword ptr [rbx + 40], 2", 32, 8, ir.ShiftInt, 0, 0, mem(rbx, 40).Operand(), 0, 2)
	add("movzx r9d, word ptr [rdi + 136]", 32, 8, ir.LoadHalf, 9, 0, mem(rdi, 136).Operand(), 0, 0)
	add("movzx r9d, byte ptr [rdi + 136]", 32, 8, ir.LoadByte, 9, 0, mem(rdi, 136).Operand(), 0, 0)
	encodingtest.Check(t, cases, "--triple=x86_64", "--output-asm-variant=1")
}

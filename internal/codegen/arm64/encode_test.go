package arm64

import (
	"encoding/binary"
	"testing"

	"github.com/batchsolve/batchsolve/internal/codegen/encodingtest"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

func TestEncoding(t *testing.T) {
	var cases []encodingtest.Case
	add := func(want string, words ...uint32) {
		code, _ := binary.Append(nil, binary.LittleEndian, words)
		cases = append(cases, encodingtest.Case{Want: want, Code: code})
	}
	written := func(want string, write func(a *assembler)) {
		var a assembler
		write(&a)
		add(want, a.words...)
	}
	for op, name := range map[ir.Op]string{
		ir.Add: "fadd", ir.Sub: "fsub", ir.Mul: "fmul", ir.Div: "fdiv", ir.MulAdd: "fmla", ir.MulSub: "fmls", greater: "fcmgt", equal: "fcmeq",
		ir.AddBits: "add", ir.SubBits: "sub", ir.ZipLow: "zip1", ir.ZipHigh: "zip2",
	} {
		add(name+" v1.4s, v22.4s, v31.4s", vector(op, 4, 1, 22, 31))
		add(name+" v30.2d, v2.2d, v17.2d", vector(op, 8, 30, 2, 17))
	}
	for op, name := range map[ir.Op]string{ir.And: "and", ir.AndNot: "bic", ir.Or: "orr", ir.Xor: "eor"} {
		add(name+" v1.16b, v22.16b, v31.16b", vector(op, 8, 1, 22, 31))
	}
	for op, name := range map[ir.Op]string{ir.Mul: "fmul", ir.MulAdd: "fmla", ir.MulSub: "fmls"} {
		add(name+" v1.4s, v22.4s, v27.s[0]", byFirstLane(op, 4, 1, 22, 27))
		add(name+" v1.2d, v22.2d, v27.d[0]", byFirstLane(op, 8, 1, 22, 27))
	}
	for op, name := range map[ir.Op]string{ir.Sqrt: "fsqrt", ir.Floor: "frintm"} {
		add(name+" v3.4s, v20.4s; "+name+" v3.2d, v20.2d", vector(op, 4, 3, 20, 0), vector(op, 8, 3, 20, 0))
	}
	add("scvtf v3.4s, v20.4s", vector(ir.ToFloat, 4, 3, 20, 0))
	add("fcvtl v3.2d, v20.2s; fcvtl2 v3.2d, v20.4s", vector(ir.WidenLow, 8, 3, 20, 0), vector(ir.WidenHigh, 8, 3, 20, 0))
	add("umull v1.2d, v2.2s, v3.2s; umull2 v1.2d, v2.4s, v3.4s", vector(multiplyLow, 4, 1, 2, 3), vector(multiplyHigh, 4, 1, 2, 3))
	add("uzp1 v1.4s, v2.4s, v3.4s; uzp2 v1.4s, v2.4s, v3.4s", vector(evenLanes, 4, 1, 2, 3), vector(oddLanes, 4, 1, 2, 3))
	add("shl v1.4s, v2.4s, #23; shl v1.2d, v2.2d, #52", shift(ir.ShiftLeft, 4, 1, 2, 23), shift(ir.ShiftLeft, 8, 1, 2, 52))
	add("ushr v1.4s, v2.4s, #1; ushr v1.2d, v2.2d, #52", shift(ir.ShiftRight, 4, 1, 2, 1), shift(ir.ShiftRight, 8, 1, 2, 52))
	add("sshr v1.4s, v2.4s, #23", shift(ir.ShiftSigned, 4, 1, 2, 23))
	written("bit v3.16b, v2.16b, v1.16b", func(a *assembler) { a.blend(3, 1, 2, 3) })
	written("bif v2.16b, v3.16b, v1.16b", func(a *assembler) { a.blend(2, 1, 2, 3) })
	written("mov v0.16b, v1.16b; bsl v0.16b, v2.16b, v3.16b", func(a *assembler) { a.blend(0, 1, 2, 3) })

	at := func(offset int) location { return location{base: 5, offset: offset} }
	indexed := location{indexed: true, base: 5, index: 20, shift: 3}
	for _, c := range []struct {
		want string
		access
		location
	}{
		{"ldr q2, [x5, #65520]", vectorLoads[16], at(65520)},
		{"ldur q2, [x5, #-256]", vectorLoads[16], at(-256)},
		{"add x16, x5, #264; ldr q2, [x16]", vectorLoads[16], at(264)},
		{"add x16, x5, x20, lsl #3; ldr q2, [x16, #16]", vectorLoads[16], indexed.plus(16)},
		{"ldr d2, [x5, x20, lsl #3]", vectorLoads[8], indexed},
		{"ldr s2, [x5, #12]", vectorLoads[4], at(12)},
		{"str q2, [x5, #32]", vectorStores[16], at(32)},
		{"stur d2, [x5, #4]", vectorStores[8], at(4)},
		{"str s2, [x5]", vectorStores[4], at(0)},
		{"ldr x2, [x5, #8]", integerLoads[ir.MoveInt], at(8)},
		{"ldur w2, [x5, #-4]", integerLoads[ir.LoadWord], at(-4)},
		{"ldrh w2, [x5, #138]", integerLoads[ir.LoadHalf], at(138)},
		{"ldrb w2, [x5, #137]", integerLoads[ir.LoadByte], at(137)},
		{"str x2, [x5, #24]", storeInt, at(24)},
		{"prfm pldl2keep, [x5, x20, lsl #3]", prefetch, indexed},
		{"prfum pldl2keep, [x5, #-64]", prefetch, at(-64)},
	} {
		written(c.want, func(a *assembler) { a.transfer(c.access, 2, c.location) })
	}
	add("ldp q1, q20, [x5, #-1024]; stp q1, q20, [x5, #1008]", pair(opLoadPair, 1, 20, 5, -1024), pair(opStorePair, 1, 20, 5, 1008))
	add("ld1r { v1.4s }, [x5]; ld1r { v1.2d }, [x5]", loadRepeated(4, 1, 5), loadRepeated(8, 1, 5))
	const four = "ld1 { v28.16b, v29.16b, v30.16b, v31.16b }, "
	written(four+"[x5]; add x16, x5, #64; "+four+"[x16], #64; "+four+"[x16], #64", func(a *assembler) {
		for vector := range 3 {
			a.stageAll(at(64 * vector))
		}
	})
	add("ldr q2, #400", withDistance(opLoadPooled|2, 100))

	written("mov x1, #65535", func(a *assembler) { a.setInt(1, 65535) })
	written("mov x1, #-1; movk x1, #65534, lsl #16", func(a *assembler) { a.setInt(1, -65537) })
	written("sub x1, x2, #3, lsl #12", func(a *assembler) { a.addNumber(1, 2, -3<<12) })
	written("mov x27, #4097; add x1, x2, x27", func(a *assembler) { a.addNumber(1, 2, 4097) })
	add("mul x1, x2, x3; cmp x2, x3", integerOpcodes[ir.MultiplyInt]|operands(1, 2, 3), integerOpcodes[ir.SubtractInt]|setsFlags|operands(zeroRegister, 2, 3))
	add("lsr x1, x2, #2", opShiftInt|operands(1, 2, 2))
	for c, name := range map[ir.Condition]string{ir.Less: "lt", ir.Equal: "eq", ir.NotEqual: "ne", ir.AtLeast: "ge", ir.Below: "lo", ir.NotBelow: "hs"} {
		add("b."+name+" #-40", withDistance(jumpIf(c), -10))
	}
	add("b #-40; ret; brk #0", withDistance(opJump, -10), opReturn, opTrap)
	encodingtest.Check(t, cases, "--triple=aarch64")
}

// Command generate writes the AVX2 and AVX-512 kernels of package kernels.
//
// Each kernel is described once; the register width and the element type are
// parameters. Field offsets come from go_asm.h and constants from Go variables,
// so neither is repeated here.
package main

import (
	"bytes"
	"errors"
	"fmt"
	"go/format"
	"log"
	"os"
	"path/filepath"
	"regexp"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
)

// A kernel is a field of kernels.Set and the function that emits its body.
type kernel struct {
	name string
	body func(*generator)
}

var kernels = append(elementwiseKernels(),
	kernel{"Dot", dot}, kernel{"RowMax", rowMax}, kernel{"Accumulate", accumulate},
	kernel{"Sparse", sparse(false)}, kernel{"Gated", sparse(true)}, kernel{"Dense", dense},
	kernel{"Uniform", random(uniformPair)}, kernel{"Normal", random(normalPair)},
)

// evexRegister matches the registers that AVX2 lacks and avo may still allocate.
var evexRegister = regexp.MustCompile(`\b[XY](1[6-9]|2\d|3[01])\b`)

func main() {
	for _, set := range []instructionSet{avx2, avx512} {
		if err := write("..", set); err != nil {
			log.Fatalf("%s: %v", set.name, err)
		}
	}
}

func write(folder string, set instructionSet) error {
	ctx := build.NewContext()
	config := printer.Config{Name: "kernels/generate", Pkg: "kernels"}
	var stubs, tables bytes.Buffer
	fmt.Fprintf(&stubs, "// %s\n\npackage kernels\n\n", config.GeneratedWarning())
	for _, size := range []int{4, 8} {
		prefix := fmt.Sprintf("%sFloat%d", set.name, 8*size)
		fmt.Fprintf(&tables, "\nvar %s = Set{\n", prefix)
		for _, k := range kernels {
			const signature = "(a *Args, lo, hi int)"
			fmt.Fprintf(&stubs, "//go:noescape\nfunc %s%s%s\n\n", prefix, k.name, signature)
			fmt.Fprintf(&tables, "%s: %s%s,\n", k.name, prefix, k.name)
			ctx.Function(prefix + k.name)
			ctx.SignatureExpr("func(a *byte, lo, hi int)")
			g := newGenerator(ctx, set, size)
			k.body(g)
			g.VZEROUPPER()
			g.RET()
		}
		tables.WriteString("}\n")
	}

	file, err := ctx.Result()
	if err != nil {
		return err
	}
	if err := pass.Compile.Execute(file); err != nil {
		return err
	}
	file.Includes = append(file.Includes, "go_asm.h")
	assembly, err := printer.NewGoAsm(config).Print(file)
	if err != nil {
		return err
	}
	if set == avx2 && evexRegister.Match(assembly) {
		return errors.New("a kernel needs more than 16 vector registers")
	}
	source, err := format.Source(append(stubs.Bytes(), tables.Bytes()...))
	if err != nil {
		return err
	}
	base := filepath.Join(folder, set.name+"_amd64")
	return errors.Join(os.WriteFile(base+".s", assembly, 0o644), os.WriteFile(base+".go", source, 0o644))
}

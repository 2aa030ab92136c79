// Package native assembles functions of package ir for this processor, and runs them.
package native

import (
	"runtime"
	"sync"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// Code is machine code in executable memory, which is never writable at the same time.
type Code struct{ memory []byte }

// Load copies assembled functions to memory that lasts as long as the result.
func Load(machineCode []byte) (*Code, error) {
	memory, err := mapExecutable(machineCode)
	if err != nil {
		return nil, err
	}
	c := &Code{memory}
	runtime.AddCleanup(c, unmap, memory)
	return c, nil
}

// Allowed reports whether [Load] works here. Some security policies forbid it.
var Allowed = sync.OnceValue(func() bool {
	_, err := Load([]byte{0})
	return err == nil
})

// Call runs the function that starts so many bytes into c. Go cannot interrupt
// it, so it should be short. No other call may use the frame meanwhile.
func (c *Code) Call(start int, frame, arg0 unsafe.Pointer, arg1, arg2, arg3 int) {
	enter(&c.memory[start], frame, arg0, arg1, arg2, arg3)
	runtime.KeepAlive(c)
}

// At returns the address of the function that starts so many bytes into c. It is valid while c is in use.
func (c *Code) At(start int) *byte { return &c.memory[start] }

// Append adds a function to some others, and returns where it starts.
func Append(functions, machineCode []byte) (longer []byte, start int) {
	start = (len(functions) + Alignment - 1) / Alignment * Alignment
	return append(append(functions, make([]byte, start-len(functions))...), machineCode...), start
}

// StackFrameBytes is the size of the frame that [Run] provides.
const StackFrameBytes = 4096

// Run runs the function at an address, with a frame on the stack.
func Run(function *byte, arg0 unsafe.Pointer, arg1, arg2 int) {
	enterOnStack(function, arg0, arg1, arg2)
}

// Alignment is the number of bytes at whose multiples functions and frames should start.
const Alignment = 64

// An InstructionSet is a family of processors with one size of vector.
type InstructionSet struct {
	// Name is the name of its back end, and Arch the GOARCH.
	Name, Arch string
	// A function can keep so many vectors of so many bytes in registers.
	Registers, RegisterBytes int
	// Assemble returns the machine code of f and the bytes of frame that it needs.
	// The registers of f have RegisterBytes, or those of a lesser set of the family, or hold one element.
	Assemble func(f *ir.Func) (machineCode []byte, frameBytes int)
}

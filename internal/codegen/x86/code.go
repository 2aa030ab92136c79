package x86

import (
	"runtime"
	"sync"
	"unsafe"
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
	_, err := Load([]byte{opReturn})
	return err == nil
})

// Call runs the function that starts so many bytes into c. Go cannot interrupt
// it, so it should be short. No other call may use the frame meanwhile.
func (c *Code) Call(start int, frame, arg0 unsafe.Pointer, arg1, arg2, arg3 int) {
	enter(&c.memory[start], frame, arg0, arg1, arg2, arg3)
	runtime.KeepAlive(c)
}

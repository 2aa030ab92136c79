package memory

import (
	"math"
	"unsafe"

	"golang.org/x/sys/windows"
)

// Limit returns the bytes of physical memory.
func Limit() int64 {
	var kilobytes int64
	installed := windows.NewLazySystemDLL("kernel32.dll").NewProc("GetPhysicallyInstalledSystemMemory")
	if ok, _, _ := installed.Call(uintptr(unsafe.Pointer(&kilobytes))); ok == 0 {
		return math.MaxInt64
	}
	return kilobytes << 10
}

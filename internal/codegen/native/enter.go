//go:build amd64 || arm64

package native

import "unsafe"

//go:noescape
func enter(function *byte, frame, arg0 unsafe.Pointer, arg1, arg2, arg3 int)

//go:noescape
func enterOnStack(function *byte, arg0 unsafe.Pointer, arg1, arg2 int)

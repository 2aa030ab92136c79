package x86

import "unsafe"

//go:noescape
func enter(function *byte, frame, arg0 unsafe.Pointer, arg1, arg2, arg3 int)

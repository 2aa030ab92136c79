//go:build !amd64

package x86

import "unsafe"

func enter(*byte, unsafe.Pointer, unsafe.Pointer, int, int, int) {
	panic("x86: this CPU cannot run the code")
}

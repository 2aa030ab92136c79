//go:build !amd64 && !arm64

package native

import "unsafe"

func enter(*byte, unsafe.Pointer, unsafe.Pointer, int, int, int) { panic(unsupported) }
func enterOnStack(*byte, unsafe.Pointer, int, int)               { panic(unsupported) }

const unsupported = "native: this CPU cannot run the code"

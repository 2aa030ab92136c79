// Package schema describes specs by the tags of Go structs. Decoding, checking,
// defaults, the catalogue and the JSON Schema all read the same tags:
//
//	spec:"key"        the key; ",inline" lifts a struct's keys into its parent.
//	                  A field without this tag can be set from Go only
//	doc:"…"           what the key means, in one sentence
//	default:"…"       replaces the zero value. A field for which zero is a
//	                  valid value other than the default must be a pointer
//	required:"true"   the zero value is refused
//	range:"[0,1)"     the numbers allowed; "inf" is no bound
//	oneof:"a,b"       the words allowed
//	file:"true"       a path, relative to the spec, whose content is an input
//	list:"true"       a list written in place of the struct is this key's value
//	open:"true"       the key also takes a mapping, which its owner reads itself
//	formulas:"true"   see [Extend]
//	tune:"true"       a map that takes the paths of the numeric keys beside it
//	                  which are given as tune or {tune: [low, high]}
//
// A field of an interface type takes one of the kinds given to [Register]. A
// struct that implements encoding.TextUnmarshaler may also be written as a scalar.
package schema

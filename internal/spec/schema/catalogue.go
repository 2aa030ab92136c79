package schema

import (
	"cmp"
	"math"
	"reflect"
	"strings"
)

// A Key describes one key for a reader.
type Key struct {
	// Name is a path, for the keys of a nested struct.
	Name string `json:"key"`
	// Takes says in words which values are allowed.
	Takes    string `json:"takes"`
	Default  string `json:"default,omitempty"`
	Required bool   `json:"required,omitempty"`
	Doc      string `json:"doc"`
}

// Keys describes the keys of v, a struct, and those of the structs nested in it.
// It leaves out the keys of kinds that v does not hold, and of values that may
// be written as scalars.
func Keys(v any) []Key { return keysOf("", reflect.ValueOf(v)) }

func keysOf(prefix string, v reflect.Value) []Key {
	var keys []Key
	for _, f := range fieldsOf(v) {
		t := f.value.Type()
		key := Key{prefix + f.key, takes(t, f.tag), f.tag.Get("default"), f.tag.Get("required") != "", f.tag.Get("doc")}
		if !empty(f.value) {
			key.Default, key.Required = encode(f.value).String(), false
		}
		keys = append(keys, key)
		if t = pointee(t); t.Kind() == reflect.Struct && !readsText(t) {
			keys = append(keys, keysOf(key.Name+".", reflect.Zero(t))...)
		}
	}
	return keys
}

func pointee(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

func takes(t reflect.Type, tag reflect.StructTag) string {
	t = pointee(t)
	switch v := reflect.Zero(t); {
	case tag.Get("open") != "":
		return "keys"
	case readsText(t) && hasKeys(t):
		var names []string
		for _, f := range fieldsOf(v) {
			names = append(names, f.key)
		}
		if _, ok := listField(v); ok {
			return "value, list, or {" + strings.Join(names, ", ") + "}"
		}
		return "value, or {" + strings.Join(names, ", ") + "}"
	case readsText(t):
		return "value"
	case kindSlot(v).IsValid():
		return "kind and keys"
	case t.Kind() == reflect.Struct:
		return "keys"
	case t.Kind() == reflect.Slice || t.Kind() == reflect.Array:
		return "list: " + takes(t.Elem(), tag)
	case t.Kind() == reflect.Map:
		return "names: " + takes(t.Elem(), tag)
	case t.Kind() == reflect.Bool:
		return "true, false"
	case tag.Get("file") != "":
		return "file"
	case t.Kind() == reflect.String:
		return cmp.Or(strings.Join(oneOf(tag), ", "), "text")
	case v.CanFloat():
		return "number" + bounds(tag.Get("range"))
	case v.CanInt() || v.CanUint():
		return "integer" + bounds(tag.Get("range"))
	}
	return "value"
}

func bounds(text string) string {
	switch r := parseInterval(text); {
	case text == "":
		return ""
	case !math.IsInf(r.high, 0):
		return " in " + strings.Replace(text, ",", ", ", 1)
	case r.lowOpen:
		return " > " + formatNumber(r.low)
	default:
		return " ≥ " + formatNumber(r.low)
	}
}

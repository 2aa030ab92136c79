package schema

import (
	"encoding"
	"reflect"
	"slices"
	"strings"
	"sync"
)

// A field is a key of a struct, with the place that holds its value.
type field struct {
	*member
	value reflect.Value
}

// A member is a field of a struct type that is a key, or holds keys inline.
type member struct {
	index  int
	key    string
	tag    reflect.StructTag
	inline bool
}

// Specs are completed for every instance, and reading their tags would take most of that time.
var membersByType sync.Map

func membersOf(t reflect.Type) (members []*member) {
	if known, ok := membersByType.Load(t); ok {
		return known.([]*member)
	}
	for i := range t.NumField() {
		tag := t.Field(i).Tag
		if name, ok := tag.Lookup("spec"); ok {
			key, _, _ := strings.Cut(name, ",")
			members = append(members, &member{i, key, tag, name == ",inline"})
		}
	}
	membersByType.Store(t, members)
	return members
}

// collects reports whether f takes what is given to other keys, so that users need not know it.
func (f field) collects() bool { return f.tag.Get("formulas") != "" || f.tag.Get("tune") != "" }

// withFields calls f with the keys of v, a settable struct or interface, and of
// all that it holds inline. Whatever v shares with other values is copied
// first, so f may set the fields.
func withFields(v reflect.Value, f func([]field) error) error {
	var fields []field
	var store []func()
	var gather func(v reflect.Value)
	gather = func(v reflect.Value) {
		switch v.Kind() {
		case reflect.Interface, reflect.Pointer:
			if !v.IsNil() {
				inner := copyOf(v.Elem())
				gather(inner)
				store = append(store, func() { v.Set(referTo(v, inner)) })
			}
		case reflect.Struct:
			members := membersOf(v.Type())
			fields = slices.Grow(fields, len(members))
			for _, m := range members {
				if m.inline {
					gather(v.Field(m.index))
				} else {
					fields = append(fields, field{m, v.Field(m.index)})
				}
			}
		}
	}
	gather(v)
	err := f(fields)
	for _, s := range store {
		s()
	}
	return err
}

// fieldsOf returns the keys of v for reading.
func fieldsOf(v reflect.Value) (fields []field) {
	_ = withFields(copyOf(v), func(all []field) error {
		fields = all
		return nil
	})
	return fields
}

func findField(fields []field, key string) (field, bool) {
	if i := slices.IndexFunc(fields, func(f field) bool { return f.key == key }); i >= 0 {
		return fields[i], true
	}
	return field{}, false
}

// listField returns the key that takes a list written in place of the struct v.
func listField(v reflect.Value) (field, bool) {
	for _, f := range fieldsOf(v) {
		if f.tag.Get("list") != "" {
			return f, true
		}
	}
	return field{}, false
}

// copyOf returns a settable shallow copy of v.
func copyOf(v reflect.Value) reflect.Value {
	clone := reflect.New(v.Type()).Elem()
	clone.Set(v)
	return clone
}

// referTo returns what to store in the pointer or interface v to make it hold inner.
func referTo(v, inner reflect.Value) reflect.Value {
	if v.Kind() == reflect.Pointer {
		return inner.Addr()
	}
	return inner
}

// kindSlot returns the interface that the key "kind" of v decides: v itself or
// one that it holds inline. The result is not valid if there is none.
func kindSlot(v reflect.Value) reflect.Value {
	switch v.Kind() {
	case reflect.Interface:
		if v.NumMethod() > 0 {
			return v
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Type().Field(i).Tag.Get("spec") == ",inline" {
				if slot := kindSlot(v.Field(i)); slot.IsValid() {
					return slot
				}
			}
		}
	}
	return reflect.Value{}
}

// hasKeys reports whether values of type t are written as mappings with fixed keys.
func hasKeys(t reflect.Type) bool {
	if t.Kind() == reflect.Struct {
		return !readsText(t) || len(fieldsOf(reflect.Zero(t))) > 0
	}
	return t.Kind() == reflect.Interface && t.NumMethod() > 0
}

func readsText(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func sortedKeys(m reflect.Value) []reflect.Value {
	keys := m.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
	return keys
}

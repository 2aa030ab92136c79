package schema

import (
	"cmp"
	"math"
	"reflect"
	"slices"
	"strings"
)

// A Kind is one implementation of an interface that a spec can name.
type Kind struct {
	Name, Summary string
	// Prototype is the struct value that decoding starts from.
	Prototype any
	// Aliases are other names that a spec may use.
	Aliases []string
}

var kinds = map[reflect.Type][]Kind{}

// Register makes prototype, a struct value, a kind of the interface I. Call it from init.
func Register[I any](name, summary string, prototype I, aliases ...string) {
	t := reflect.TypeFor[I]()
	kinds[t] = append(kinds[t], Kind{name, summary, prototype, aliases})
	slices.SortFunc(kinds[t], func(a, b Kind) int { return cmp.Compare(a.Name, b.Name) })
}

// Kinds returns the kinds of the interface I, ordered by name.
func Kinds[I any]() []Kind { return slices.Clone(kinds[reflect.TypeFor[I]()]) }

// KindOf returns the kind of v, a value of the interface I. A type that is not
// registered is named after itself.
func KindOf[I any](v I) string { return kindOf(reflect.ValueOf(&v).Elem()) }

func kindOf(slot reflect.Value) string {
	v := reflect.Indirect(unwrapped(slot).Elem())
	if !v.IsValid() {
		return ""
	}
	// Kinds may share a type. Fields that a spec cannot set then tell them apart,
	// and failing that, the others.
	name, least := cmp.Or(strings.ToLower(v.Type().Name()), "custom"), math.MaxInt
	for _, kind := range kinds[slot.Type()] {
		prototype := reflect.ValueOf(kind.Prototype)
		if prototype.Type() != v.Type() {
			continue
		}
		distance := 0
		for i := range v.NumField() {
			if _, tagged := v.Type().Field(i).Tag.Lookup("spec"); !same(v.Field(i), prototype.Field(i)) {
				distance++
				if !tagged {
					distance += v.NumField()
				}
			}
		}
		if distance < least {
			name, least = kind.Name, distance
		}
	}
	return name
}

// same compares two fields, exported or not, without looking behind references.
func same(a, b reflect.Value) bool {
	switch {
	case a.Comparable() && b.Comparable():
		return a.Equal(b)
	case a.Kind() == reflect.Func, a.Kind() == reflect.Map, a.Kind() == reflect.Slice:
		return a.Pointer() == b.Pointer()
	case a.Kind() == reflect.Struct:
		for i := range a.NumField() {
			if !same(a.Field(i), b.Field(i)) {
				return false
			}
		}
		return true
	}
	return false
}

// setKind puts the prototype of the named kind in slot.
func setKind(slot reflect.Value, name string) error {
	for _, kind := range kinds[slot.Type()] {
		if kind.Name == name || slices.Contains(kind.Aliases, name) {
			slot.Set(reflect.ValueOf(kind.Prototype))
			return nil
		}
	}
	return Unknown("kind", name, kindNames(slot.Type()))
}

func kindNames(t reflect.Type) []string {
	var names []string
	for _, kind := range kinds[t] {
		names = append(names, kind.Name)
	}
	return names
}

package schema

import "reflect"

// WithoutDefaults returns a copy of v in which the keys that hold their
// defaults are zero. [Complete] undoes it.
func WithoutDefaults[T any](v T) T {
	var visit visitor
	visit = func(v reflect.Value, tag reflect.StructTag) error {
		if _, ok := tag.Lookup("default"); ok {
			usual := reflect.New(v.Type()).Elem()
			if complete(usual, tag) == nil && reflect.DeepEqual(v.Interface(), usual.Interface()) {
				v.SetZero()
				return nil
			}
		}
		return descend(v, tag, visit, func(reflect.Value, reflect.StructTag) error { return nil })
	}
	_ = visit(reflect.ValueOf(&v).Elem(), "") // No visitor fails.
	return v
}

package schema

import (
	"errors"
	"fmt"
	"reflect"
	"strconv"
)

// Complete returns a copy of v with its defaults filled in, or the first value
// that its tags do not allow.
func Complete[T any](v T) (T, error) {
	err := complete(reflect.ValueOf(&v).Elem(), "")
	return v, Under("", err)
}

func complete(v reflect.Value, tag reflect.StructTag) error {
	if empty(v) {
		text, hasDefault := tag.Lookup("default")
		switch {
		case hasDefault:
			if err := (Decoder{}).decode(defaultNode(text), v, ""); err != nil {
				return fmt.Errorf("malformed default: %w", err)
			}
			return descend(v, "", complete, func(reflect.Value, reflect.StructTag) error { return nil })
		case tag.Get("required") != "":
			return errors.New("is required")
		case v.Kind() != reflect.Struct:
			return nil
		}
	}
	return descend(v, tag, complete, checkScalar)
}

func defaultNode(text string) *Node {
	if text != "" && (text[0] == '[' || text[0] == '{') {
		if n, err := Parse(text); err == nil {
			return n
		}
	}
	return &Node{Form: Scalar, Text: text}
}

func empty(v reflect.Value) bool {
	return v.IsZero() || (v.Kind() == reflect.Slice || v.Kind() == reflect.Map) && v.Len() == 0
}

type visitor func(v reflect.Value, tag reflect.StructTag) error

// descend replaces v by a copy, and calls onField for the keys of the structs
// that it holds, and onScalar for the scalars that it holds outside of any.
func descend(v reflect.Value, tag reflect.StructTag, onField, onScalar visitor) error {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		if v.IsNil() {
			return nil
		}
		inner := copyOf(v.Elem())
		err := descend(inner, tag, onField, onScalar)
		v.Set(referTo(v, inner))
		return err
	case reflect.Slice, reflect.Array:
		if v.Kind() == reflect.Slice {
			v.Set(reflect.AppendSlice(reflect.Zero(v.Type()), v))
		}
		for i := range v.Len() {
			if err := descend(v.Index(i), tag, onField, onScalar); err != nil {
				return Under(strconv.Itoa(i), err)
			}
		}
		return nil
	case reflect.Map:
		if v.IsNil() {
			return nil
		}
		clone := reflect.MakeMap(v.Type())
		for _, key := range sortedKeys(v) {
			item := copyOf(v.MapIndex(key))
			if err := descend(item, tag, onField, onScalar); err != nil {
				return Under(key.String(), err)
			}
			clone.SetMapIndex(key, item)
		}
		v.Set(clone)
		return nil
	case reflect.Struct:
		return withFields(v, func(fields []field) error {
			for _, f := range fields {
				if err := onField(f.value, f.tag); err != nil {
					return Under(f.key, err)
				}
			}
			return nil
		})
	}
	return onScalar(v, tag)
}

// MapFiles returns a copy of v in which each path that a file key holds is replaced by f(path).
func MapFiles[T any](v T, f func(path string) string) T {
	var visit visitor
	visit = func(v reflect.Value, tag reflect.StructTag) error {
		return descend(v, tag, visit, func(v reflect.Value, tag reflect.StructTag) error {
			if isFile(v, tag) {
				v.SetString(f(v.String()))
			}
			return nil
		})
	}
	_ = visit(reflect.ValueOf(&v).Elem(), "") // No visitor fails.
	return v
}

// Files returns the paths that the file keys of v hold, in the order of the keys.
func Files(v any) []string {
	var paths []string
	MapFiles(v, func(path string) string {
		paths = append(paths, path)
		return path
	})
	return paths
}

func isFile(v reflect.Value, tag reflect.StructTag) bool {
	return v.Kind() == reflect.String && v.Len() > 0 && tag.Get("file") != ""
}

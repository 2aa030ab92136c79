package schema

import (
	"math"
	"reflect"
)

type object = map[string]any

// JSONSchema returns a JSON Schema (draft 7) of the type of v, ready for
// encoding/json. It describes the usual spelling of a spec; [Decoder] also
// takes a few others, such as a quoted number.
func JSONSchema(v any, title string) any {
	s := schemaOf(reflect.TypeOf(v), "")
	s["$schema"], s["title"] = "http://json-schema.org/draft-07/schema#", title
	s["properties"].(object)["$schema"] = object{"type": "string"}
	return s
}

func schemaOf(t reflect.Type, tag reflect.StructTag) object {
	t = pointee(t)
	scalar := object{"type": []string{"string", "number"}}
	switch v := reflect.Zero(t); {
	case tag.Get("open") != "":
		return object{"type": []string{"object", "array"}}
	case kindSlot(v).IsValid():
		return kindsSchema(t)
	case readsText(t) && hasKeys(t):
		forms := []any{scalar, keysSchema(v)}
		if inner(t, "size") != nil {
			forms = append(forms, tuneSchema())
		}
		if f, ok := listField(v); ok {
			forms = append(forms, object{"type": "array", "items": schemaOf(f.value.Type().Elem(), f.tag)})
		}
		return object{"anyOf": forms}
	case readsText(t):
		return scalar
	case t.Kind() == reflect.Struct:
		return keysSchema(v)
	case t.Kind() == reflect.Slice || t.Kind() == reflect.Array:
		item := schemaOf(t.Elem(), tag)
		return object{"if": object{"type": "array"}, "then": object{"items": item}, "else": item}
	case t.Kind() == reflect.Map:
		return object{"type": "object", "additionalProperties": schemaOf(t.Elem(), tag)}
	case t.Kind() == reflect.Bool:
		return object{"type": "boolean"}
	case oneOf(tag) != nil:
		return object{"enum": oneOf(tag)}
	case t.Kind() == reflect.String:
		return scalar
	case v.CanFloat():
		return numberSchema("number", parseInterval(tag.Get("range")))
	case v.CanInt() || v.CanUint():
		return numberSchema("integer", parseInterval(tag.Get("range")))
	}
	return object{}
}

func numberSchema(name string, r interval) object {
	s := object{"type": name}
	if !math.IsInf(r.low, 0) {
		s[map[bool]string{false: "minimum", true: "exclusiveMinimum"}[r.lowOpen]] = r.low
	}
	if !math.IsInf(r.high, 0) {
		s[map[bool]string{false: "maximum", true: "exclusiveMaximum"}[r.highOpen]] = r.high
	}
	return s
}

func keysSchema(v reflect.Value) object {
	properties, required := object{}, []string{}
	fields := allFieldsOf(v)
	schedule := v.Kind() == reflect.Struct && readsText(v.Type())
	for _, f := range fields {
		s := schemaOf(f.value.Type(), f.tag)
		if (schedule || fields[len(fields)-1].tag.Get("formulas") != "") && formulaPath(f) != "" {
			s = object{"anyOf": []any{s, object{"type": "string", "pattern": "[A-Za-z]"}, tuneSchema()}}
		}
		s["description"] = f.tag.Get("doc")
		if text, ok := f.tag.Lookup("default"); ok {
			s["default"] = defaultNode(text)
		}
		if f.tag.Get("required") != "" && empty(f.value) {
			required = append(required, f.key)
		}
		properties[f.key] = s
	}
	return object{"type": "object", "properties": properties, "required": required, "additionalProperties": false}
}

// kindsSchema chooses the keys by the kind, so that an editor reports a fault
// against that kind alone.
func kindsSchema(t reflect.Type) object {
	v := reflect.New(t).Elem()
	slot := kindSlot(v)
	var cases []any
	all := kindNames(slot.Type())
	for _, kind := range kinds[slot.Type()] {
		slot.Set(reflect.ValueOf(kind.Prototype))
		keys := keysSchema(v)
		keys["properties"].(object)["kind"] = object{"description": kind.Summary}
		for _, name := range append([]string{kind.Name}, kind.Aliases...) {
			cases = append(cases, object{
				"if":   object{"properties": object{"kind": object{"const": name}}, "required": []string{"kind"}},
				"then": keys,
			})
		}
		all = append(all, kind.Aliases...)
	}
	names := object{"enum": all}
	return object{
		"if":   object{"type": "object"},
		"then": object{"properties": object{"kind": names}, "required": []string{"kind"}, "allOf": cases},
		"else": names,
	}
}

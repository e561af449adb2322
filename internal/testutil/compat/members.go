package compat

import (
	"encoding/json"
	"reflect"
	"strings"
)

// Members lists, for Check, the members that encoding/json writes for a type.
// One that may be left out ends in a question mark.
func Members[T any](prefix string) []string { return members(prefix, reflect.TypeFor[T]()) }

func members(path string, t reflect.Type) (lines []string) {
	switch kind := t.Kind(); {
	case t.Implements(reflect.TypeFor[json.Marshaler]()):
		return []string{path + " string"}
	case kind == reflect.Pointer:
		return members(path, t.Elem())
	case kind == reflect.Slice, kind == reflect.Array:
		return members(path+"[]", t.Elem())
	case kind != reflect.Struct:
		return []string{path + " " + strings.TrimPrefix(strings.TrimRight(kind.String(), "0123456789"), "u")}
	}
	for field := range t.Fields() {
		name, omitted, _ := strings.Cut(field.Tag.Get("json"), ",")
		if omitted != "" {
			name += "?"
		}
		if field.Anonymous {
			lines = append(lines, members(path, field.Type)...)
		} else if field.IsExported() {
			lines = append(lines, members(path+"."+name, field.Type)...)
		}
	}
	return lines
}

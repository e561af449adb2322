package api_test

import (
	"fmt"
	"path"
	"slices"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/internal/testutil/compat"
)

// The server's tests hold every route, parameter and reply to this description.
func TestRoutesAreKept(t *testing.T) {
	doc, err := openapi3.NewLoader().LoadFromData(api.OpenAPI)
	require.NoError(t, err)
	var p promises
	for route, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			p.operation(method+" "+route, operation)
		}
	}
	for name, schema := range doc.Components.Schemas {
		p.schema(name, schema, name == "Mutation")
	}
	compat.Check(t, "../../../../api/http.txt", p)
}

type promises []string

func (p *promises) add(format string, args ...any) { *p = append(*p, fmt.Sprintf(format, args...)) }

func (p *promises) operation(route string, o *openapi3.Operation) {
	var required []string
	for _, ref := range o.Parameters {
		param := ref.Value
		p.schema(fmt.Sprintf("%s, %s %s", route, param.In, param.Name), param.Schema, true)
		if param.Required {
			required = append(required, param.Name)
		}
	}
	if o.RequestBody != nil {
		p.content(route+", body", o.RequestBody.Value.Content, true)
		if o.RequestBody.Value.Required {
			required = append(required, "body")
		}
	}
	p.add("%s requires %v", route, required)
	for status, response := range o.Responses.Map() {
		place := route + ", reply " + status
		p.content(place, response.Value.Content, false)
		if len(response.Value.Content) == 0 {
			p.add("%s", place)
		}
		for header := range response.Value.Headers {
			p.add("%s, header %s", place, header)
		}
	}
}

func (p *promises) content(place string, content openapi3.Content, request bool) {
	for mediaType, media := range content {
		p.schema(place+" "+mediaType, media.Schema, request)
	}
}

// schema lists a value. A reply may come to guarantee more members, but a request may not come to need more.
func (p *promises) schema(place string, ref *openapi3.SchemaRef, request bool) {
	if ref == nil {
		p.add("%s", place)
		return
	} else if ref.Ref != "" {
		p.add("%s: %s", place, path.Base(ref.Ref))
		return
	}
	s := ref.Value
	for _, kind := range s.Type.Slice() {
		if s.Nullable {
			kind += " or null"
		}
		if s.Default != nil {
			kind += fmt.Sprint(", default ", s.Default)
		}
		p.add("%s: %s", place, kind)
	}
	for _, value := range s.Enum {
		p.add("%s may be %v", place, value)
	}
	for _, choice := range slices.Concat(s.OneOf, s.AnyOf, s.AllOf) {
		p.schema(place, choice, request)
	}
	if s.Items != nil {
		p.schema(place+"[]", s.Items, request)
	}
	if s.AdditionalProperties.Schema != nil {
		p.schema(place+".*", s.AdditionalProperties.Schema, request)
	}
	for name, member := range s.Properties {
		p.schema(place+"."+name, member, request)
		if !request && slices.Contains(s.Required, name) {
			p.add("%s.%s is always there", place, name)
		}
	}
	if request && len(s.Properties) > 0 {
		p.add("%s requires %v", place, slices.Sorted(slices.Values(s.Required)))
	}
}

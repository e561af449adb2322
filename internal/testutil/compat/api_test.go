package compat

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools"
)

const (
	module = "github.com/sgpd/sgpd"
	root   = "../../../"
)

// Of the structs, only ID is promised to stay comparable.
var _ map[engine.ID]bool

func goList(t *testing.T, args ...string) []string {
	var stderr strings.Builder
	list := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
	list.Dir, list.Stderr = root, &stderr
	out, err := list.Output()
	require.NoError(t, err, stderr.String())
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' })
}

// publicPackages returns every package of the module that another can import.
func publicPackages(t *testing.T) (paths []string) {
	for _, path := range goList(t, "-find", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...") {
		if !isInternal(path) {
			paths = append(paths, path)
		}
	}
	return paths
}

func TestTheGoAPIIsKept(t *testing.T) {
	paths, exports := publicPackages(t), map[string]string{}
	for _, line := range goList(t, append([]string{"-export", "-f", "{{.ImportPath}} {{.Export}}"}, paths...)...) {
		path, file, _ := strings.Cut(line, " ")
		exports[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	var packages []*types.Package
	for _, path := range paths {
		parsePackage(t, token.NewFileSet(), path) // go test runs a test again only if a file that it read has changed
		pkg, err := compiled.Import(path)
		require.NoError(t, err)
		packages = append(packages, pkg)
	}
	s := surfaceOf(packages)
	assert.Empty(t, s.leaks)
	Check(t, root+"api/go.txt", s.lines)
}

// A stored spec leaves out the keys that were not given, so a new default would change its results.
func TestAlgorithmsAndFormatsAreKept(t *testing.T) {
	var lines []string
	for _, a := range append(algorithms.All(), engine.Algorithm{Name: "*", Keys: engine.CommonKeys()}) {
		var required []string
		for _, key := range a.Keys {
			lines = append(lines, fmt.Sprintf("algorithm %s, key %s, default %q", a.Name, key.Name, key.Default))
			if key.Required {
				required = append(required, key.Name)
			}
		}
		lines = append(lines, fmt.Sprintf("algorithm %s requires %v", a.Name, required))
	}
	for _, format := range tools.Formats() {
		lines = append(lines, "format "+format+" is read")
	}
	for _, format := range tools.OutputFormats() {
		lines = append(lines, "format "+format+" is written")
	}
	Check(t, root+"api/names.txt", lines)
}

// sources type-checks packages of one file each.
type sources map[string]*types.Package

func (s sources) Import(path string) (*types.Package, error) { return s[path], nil }

func (s sources) add(t *testing.T, path, text string) *types.Package {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, path, text, 0)
	require.NoError(t, err)
	s[path], err = (&types.Config{Importer: s}).Check(path, files, []*ast.File{file}, nil)
	require.NoError(t, err)
	return s[path]
}

func TestTheComparisonSeesEachKindOfBreak(t *testing.T) {
	const both = `package inner
		type Batch struct { Size int; hidden int }
		func (b *Batch) Add(n int, rest ...string) error { return nil }
		func (b Batch) Copy() *Batch { return nil }
		type Step uint8
		const ( First Step = iota; Second )
		type Program interface { check() }
		func (*Batch) check() {}
		type Secret int
		---
		package outer
		import "m/internal/inner"
		type ( Batch = inner.Batch; Step = inner.Step; Program = inner.Program )
		const Second = inner.Second
		type Sink interface { Edge(weight float64) }
		func Open[T string | []byte](name T, b *Batch) {}`
	after := func(from, to string) *surface {
		require.Contains(t, both, from)
		inner, outer, _ := strings.Cut(strings.Replace(both, from, to, 1), "---")
		s := sources{}
		s.add(t, "m/internal/inner", inner)
		return surfaceOf([]*types.Package{s.add(t, "m/outer", outer)})
	}
	before := after("", "")
	require.Empty(t, before.leaks)
	require.Contains(t, before.lines, "m/outer: type Batch, method (*Batch) Add(int, ...string) error")

	for from, to := range map[string]string{
		"Size int":                 "Size int64",
		"Add(":                     "add(",
		"...string":                "[]string",
		"(b Batch) Copy":           "(b *Batch) Copy",
		"First Step = iota;":       "Zero Step = iota; First;",
		"Step uint8":               "Step int",
		"func (*Batch) check() {}": "",
		"Edge(weight float64)":     "Edge(weight float64); Flush()",
		"string | []byte":          "string",
	} {
		assert.NotEmpty(t, without(before.lines, after(from, to).lines), "%s became %s", from, to)
	}
	for from, to := range map[string]string{"hidden int": "other string", "Add(n int": "Add(count int"} {
		assert.Equal(t, before.lines, after(from, to).lines, "%s became %s", from, to)
	}
	assert.Equal(t, []string{"m/outer: type Batch, field Hidden int"}, without(after("hidden", "Hidden").lines, before.lines))
	assert.NotEmpty(t, after("b *Batch) {}", "b *inner.Batch) {}").leaks)
	assert.NotEmpty(t, after("Size int", "Size Secret").leaks)
}

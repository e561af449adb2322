package engine_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// resultFolders returns the folders of the packages that compute results. The
// planner of the budget is not among them.
func resultFolders(t *testing.T) []string {
	internal, err := filepath.Glob("./internal/*")
	require.NoError(t, err)
	strategies, err := filepath.Glob("./internal/strategies/*")
	require.NoError(t, err)
	require.NotEmpty(t, strategies)
	folders := []string{".", "../algorithms"}
	for _, folder := range append(internal, strategies...) {
		if !slices.Contains([]string{"budget", "strategies", "strategytest"}, filepath.Base(folder)) {
			folders = append(folders, "./"+folder)
		}
	}
	return folders
}

// The compiler fuses a product with a sum for arm64 wherever it does for any other processor.
func TestNoResultComesFromAFusedMultiplyAdd(t *testing.T) {
	if testing.Short() {
		t.Skip("compiles for arm64")
	}
	command := exec.CommandContext(t.Context(), "go", append([]string{"build", "-gcflags=-S"}, resultFolders(t)...)...)
	command.Env = append(os.Environ(), "GOOS=linux", "GOARCH=arm64", "CGO_ENABLED=0")
	listing, err := command.CombinedOutput()
	require.NoError(t, err, "%.2000s", listing)
	require.True(t, strings.Contains(string(listing), "\tFMULD\t"), "the listing shows instructions")

	var places []string
	fused := regexp.MustCompile(`\((.*)\)\tFN?M(ADD|SUB)[DS]\t`)
	for line := range strings.Lines(string(listing)) {
		if strings.Contains(line, "\tF") && fused.MatchString(line) {
			places = append(places, fused.FindStringSubmatch(line)[1])
		}
	}
	slices.Sort(places)
	assert.Empty(t, slices.Compact(places), "write float64(a*b) where a product feeds a sum")
}

func TestNoResultComesFromAFunctionThatDependsOnTheProcessor(t *testing.T) {
	// IEEE 754 allows each of these only one result.
	exact := regexp.MustCompile(`^(Abs|Ceil|Copysign|Float(32|64)(from)?bits|Floor|FMA|Frexp|Ilogb|Inf|IsInf|IsNaN|Ldexp|Max|Min|Mod|Modf|NaN|Nextafter|Round|RoundToEven|Signbit|Sqrt|Trunc)$`)
	for _, folder := range resultFolders(t) {
		paths, err := filepath.Glob(filepath.Join(folder, "*.go"))
		require.NoError(t, err)
		for _, path := range slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
			files := token.NewFileSet()
			file, err := parser.ParseFile(files, path, nil, 0)
			require.NoError(t, err)
			for node := range ast.Preorder(file) {
				owner, name := calledName(node)
				if owner == "math" && !exact.MatchString(name) || name == "NormFloat64" || name == "ExpFloat64" {
					t.Errorf("%s: the last bits of %s differ between processors", files.Position(node.Pos()), name)
				}
			}
		}
	}
}

// calledName returns the two names in a call of the form owner.name(…), or nothing.
func calledName(node ast.Node) (owner, name string) {
	call, ok := node.(*ast.CallExpr)
	if !ok {
		return "", ""
	}
	selector, ok := call.Fun.(*ast.SelectorExpr)
	if !ok {
		return "", ""
	}
	if x, ok := selector.X.(*ast.Ident); ok {
		owner = x.Name
	}
	return owner, selector.Sel.Name
}

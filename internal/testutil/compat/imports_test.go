package compat

import (
	"fmt"
	"go/token"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// layers lists the module's packages from the top down. A package may import
// those of its own layer and of lower ones. "x/..." is x and all below it, and the
// longest pattern that matches a package gives its layer.
var layers = [][]string{
	{"internal/testutil/...", "cmd/sgpd/internal/daemontest", "engine/internal/strategytest"}, // for tests alone
	{"cmd/...", "bench/...", "examples/..."},
	{"tools/...", "algorithms/..."},
	{"engine", "engine/vector"},
	{"engine/internal/strategies/..."},
	{"engine/internal/..."},
	{"storage/...", "mmapstate/...", "frontier/..."},
	{"storage/internal/..."},
	{"internal/table", "internal/importsink"}, // the leaves that handle ids
	{"storage/graph"},
	{"internal/..."},
}

// withoutPebble lists the packages that must not link Pebble, even indirectly.
var withoutPebble = []string{"tools/...", "storage/graph", "internal/..."}

// mayLinkPebble lists the exceptions to withoutPebble.
var mayLinkPebble = []string{
	"tools/mutlog",          // Reader.Suit takes an engine's status
	"internal/disk/...",     // the file system that Pebble is given
	"internal/testutil/...", // has faulty file systems
}

const pebbleModule = "github.com/cockroachdb/pebble"

// An importGraph has the direct imports of packages, without those of their tests.
// The module's own packages go by their folders.
type importGraph struct {
	own     []string
	imports map[string][]string
}

func loadImports(t *testing.T) importGraph {
	g := importGraph{imports: map[string][]string{}}
	for _, line := range goList(t, "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...") {
		paths := strings.Fields(strings.ReplaceAll(line, module+"/", ""))
		g.imports[paths[0]] = paths[1:]
		if strings.HasPrefix(line, module+"/") {
			g.own = append(g.own, paths[0])
			parsePackage(t, token.NewFileSet(), paths[0]) // go test runs a test again only if a file that it read has changed
		}
	}
	return g
}

// longestMatch returns the length of the longest pattern that matches a package, or 0.
func longestMatch(patterns []string, pkg string) (length int) {
	for _, pattern := range patterns {
		folder, below := strings.CutSuffix(pattern, "/...")
		if pkg == folder || below && strings.HasPrefix(pkg, folder+"/") {
			length = max(length, len(folder))
		}
	}
	return length
}

// layerOf returns the index of a package's layer, or -1.
func layerOf(pkg string) int {
	layer, longest := -1, 0
	for i, patterns := range layers {
		if length := longestMatch(patterns, pkg); length > longest {
			layer, longest = i, length
		}
	}
	return layer
}

// chainToPebble returns imports that lead from a package to Pebble, or nil.
func (g importGraph) chainToPebble(pkg string, seen map[string]bool) []string {
	if strings.HasPrefix(pkg, pebbleModule) {
		return []string{pkg}
	}
	if seen[pkg] {
		return nil
	}
	seen[pkg] = true
	for _, imported := range g.imports[pkg] {
		if chain := g.chainToPebble(imported, seen); chain != nil {
			return append([]string{pkg}, chain...)
		}
	}
	return nil
}

func (g importGraph) violations() (found []string) {
	for _, pkg := range g.own {
		if layerOf(pkg) < 0 {
			found = append(found, pkg+" is in no layer")
		}
		for _, imported := range g.imports[pkg] {
			if slices.Contains(g.own, imported) && layerOf(imported) < layerOf(pkg) {
				found = append(found, fmt.Sprintf("%s imports %s, from a higher layer", pkg, imported))
			}
		}
		if longestMatch(withoutPebble, pkg) > 0 && longestMatch(mayLinkPebble, pkg) == 0 {
			if chain := g.chainToPebble(pkg, map[string]bool{}); chain != nil {
				found = append(found, pkg+" links Pebble: "+strings.Join(chain, " > "))
			}
		}
	}
	return found
}

func TestImportsPointDown(t *testing.T) {
	g := loadImports(t)
	require.NotNil(t, g.chainToPebble("engine", map[string]bool{}), "the listing must reach other modules")
	assert.Empty(t, g.violations())
}

func TestTheRulesOfImportsSeeEachKindOfBreak(t *testing.T) {
	allowed := map[string][]string{
		"cmd/sgpd": {"engine", "tools"}, "tools": {"storage/graph", "os"}, "engine": {"storage"},
		"storage": {"storage/internal/keys", pebbleModule + "/v2"}, "storage/internal/keys": {"storage/graph"},
		"storage/graph": nil, "internal/testutil/oracle": nil,
		"engine/internal/traverse": nil, "engine/internal/strategies/local": {"engine/internal/traverse"},
	}
	require.Empty(t, importGraph{slices.Collect(maps.Keys(allowed)), allowed}.violations())
	for _, c := range []struct{ pkg, imported, want string }{
		{"storage/internal/keys", "storage", "storage/internal/keys imports storage, from a higher layer"},
		{"engine/internal/traverse", "engine/internal/strategies/local", "from a higher layer"},
		{"cmd/sgpd", "internal/testutil/oracle", "from a higher layer"},
		{"tools", "engine", "tools links Pebble: tools > engine > storage > " + pebbleModule},
		{"elsewhere", "os", "elsewhere is in no layer"},
	} {
		broken := maps.Clone(allowed)
		broken[c.pkg] = append(slices.Clone(broken[c.pkg]), c.imported)
		found := importGraph{slices.Collect(maps.Keys(broken)), broken}.violations()
		require.Len(t, found, 1)
		assert.Contains(t, found[0], c.want)
	}
}

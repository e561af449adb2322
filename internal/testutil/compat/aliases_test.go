package compat

import (
	"bytes"
	"fmt"
	"go/ast"
	"go/doc"
	"go/format"
	"go/parser"
	"go/printer"
	"go/token"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Neither go doc nor a package's web page shows the fields and methods behind an
// alias, and users should not have to look in internal packages. Aliases therefore
// lie in this file, where their comments are made from the types that they stand for.
const aliasFile = "aliases.go"

func TestAliasesAreDocumented(t *testing.T) {
	for _, importPath := range publicPackages(t) {
		files := token.NewFileSet()
		for _, file := range parsePackage(t, files, importPath) {
			name := files.File(file.Pos()).Name()
			if filepath.Base(name) != aliasFile {
				assert.Empty(t, aliasesIn(file), "%s: exported aliases belong in %s", name, aliasFile)
				continue
			}
			have, err := os.ReadFile(name)
			require.NoError(t, err)
			want := documentAliases(t, file, have[:files.Position(file.Decls[0].End()).Offset])
			if *update {
				require.NoError(t, os.WriteFile(name, want, 0o666))
			} else {
				assert.Equal(t, string(want), string(have), "%s is out of date: run this test with -update-api", name)
			}
		}
	}
}

func parsePackage(t *testing.T, files *token.FileSet, importPath string) (parsed []*ast.File) {
	dir := root + strings.TrimPrefix(importPath, module+"/")
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go") {
			file, err := parser.ParseFile(files, filepath.Join(dir, name), nil, parser.ParseComments)
			require.NoError(t, err)
			parsed = append(parsed, file)
		}
	}
	return parsed
}

func aliasesIn(file *ast.File) (aliases []*ast.TypeSpec) {
	for node := range ast.Preorder(file) {
		if spec, ok := node.(*ast.TypeSpec); ok && spec.Assign.IsValid() && spec.Name.IsExported() {
			aliases = append(aliases, spec)
		}
	}
	return aliases
}

// documentAliases returns the text of a file that has head, up to its imports, and then its aliases.
func documentAliases(t *testing.T, file *ast.File, head []byte) []byte {
	text, files, packages := bytes.NewBuffer(slices.Clone(head)), token.NewFileSet(), map[string]*doc.Package{}
	for _, imported := range file.Imports {
		importPath := strings.Trim(imported.Path.Value, `"`)
		pkg, err := doc.NewFromFiles(files, parsePackage(t, files, importPath), importPath)
		require.NoError(t, err)
		packages[path.Base(importPath)] = pkg
	}
	for _, alias := range aliasesIn(file) {
		target := alias.Type.(*ast.SelectorExpr)
		require.Equal(t, target.Sel.Name, alias.Name.Name, "a type's comments and embedded fields have its own name")
		pkg := packages[target.X.(*ast.Ident).Name]
		typ := pkg.Types[slices.IndexFunc(pkg.Types, func(typ *doc.Type) bool { return typ.Name == alias.Name.Name })]
		text.WriteString("\n\n" + marked("// ", linesOf(typ.Doc)))
		if members := membersOf(t, files, typ); members != "" {
			text.WriteString("//\n" + marked("//\t", linesOf(members)))
		}
		fmt.Fprintf(text, "type %s = %s.%[1]s", typ.Name, pkg.Name)
	}
	formatted, err := format.Source(text.Bytes())
	require.NoError(t, err)
	return formatted
}

func linesOf(text string) []string { return strings.Split(strings.TrimSpace(text), "\n") }

// membersOf returns the declarations of a type's exported fields and methods.
func membersOf(t *testing.T, files *token.FileSet, typ *doc.Type) string {
	var text strings.Builder
	write := func(node ast.Node) {
		require.NoError(t, (&printer.Config{Mode: printer.UseSpaces | printer.TabIndent, Tabwidth: 8}).Fprint(&text, files, node))
		text.WriteString("\n\n")
	}
	if fields, ok := typ.Decl.Specs[0].(*ast.TypeSpec).Type.(*ast.StructType); ok && fields.Fields.NumFields() > 0 {
		fields.Incomplete = false
		write(typ.Decl)
	}
	for _, method := range typ.Methods {
		if method.Doc != "" {
			text.WriteString(marked("// ", linesOf(method.Doc)))
		}
		write(method.Decl)
	}
	return text.String()
}

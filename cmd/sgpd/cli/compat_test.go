package cli

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/internal/testutil/compat"
)

func TestCommandsAreKept(t *testing.T) {
	var lines []string
	for _, variable := range namesInStrings(t, `\bSGPD_[A-Z_]+`) {
		lines = append(lines, "variable "+variable)
		t.Setenv(variable, "") // some are a flag's default
	}
	for _, metric := range namesInStrings(t, `^sgpd_[a-z_]+$`) {
		lines = append(lines, "metric "+regexp.MustCompile(`_$`).ReplaceAllString(metric, "_*"))
	}
	lines = append(lines, describeCommand(new(app).rootCommand())...)
	lines = append(lines, compat.Members[view.Status]("status --json ")...)
	lines = append(lines, compat.Members[view.Forecast]("plan --json ")...)
	lines = append(lines, compat.Members[view.Report]("replay --report ")...)
	compat.Check(t, "../../../api/commands.txt", lines)
}

func describeCommand(command *cobra.Command) (lines []string) {
	add := func(format string, args ...any) {
		lines = append(lines, command.CommandPath()+fmt.Sprintf(format, args...))
	}
	for n := range 4 {
		if !command.HasSubCommands() && command.ValidateArgs(make([]string, n)) == nil {
			add(" takes %d argument(s)", n)
		}
	}
	for _, alias := range command.Aliases {
		add(" is also %s", alias)
	}
	command.LocalFlags().VisitAll(func(f *pflag.Flag) {
		scope := ""
		if command.PersistentFlags().Lookup(f.Name) != nil {
			scope = " *"
		}
		add("%s --%s %s, default %q", scope, f.Name, f.Value.Type(), f.DefValue)
		if f.Shorthand != "" {
			add("%s --%s is also -%s", scope, f.Name, f.Shorthand)
		}
	})
	for _, sub := range command.Commands() {
		lines = append(lines, describeCommand(sub)...)
	}
	return lines
}

// namesInStrings returns what matches a pattern in the string literals of the command's source.
func namesInStrings(t *testing.T, pattern string) (names []string) {
	source, name := os.DirFS(".."), regexp.MustCompile(pattern)
	require.NoError(t, fs.WalkDir(source, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == "daemontest" {
			return fs.SkipDir
		} else if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), "../"+path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			if literal, ok := node.(*ast.BasicLit); ok {
				names = append(names, name.FindAllString(strings.Trim(literal.Value, "\"`"), -1)...)
			}
		}
		return nil
	}))
	return names
}

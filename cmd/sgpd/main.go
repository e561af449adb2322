// Command sgpd keeps graph analyses current while the graph changes, inside a
// memory budget. docs/commands.md is its manual.
package main

import "github.com/sgpd/sgpd/cmd/sgpd/cli"

func main() { cli.Main() }

// Package graphalytics finds and writes the files of an LDBC Graphalytics
// dataset: NAME.v with a vertex on each line, NAME.e with an edge on each, and
// perhaps NAME.properties.
package graphalytics

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/magiconair/properties"

	"github.com/sgpd/sgpd/tools/internal/graphio"
)

const maxProperties = 1 << 20

// A Dataset is what is known before its rows are read.
type Dataset struct {
	VertexFile, EdgeFile string
	Properties           string // the path, or empty if there are none

	Undirected      bool
	Vertices, Edges int64    // as declared, or -1
	EdgeValues      []string // the names of the fields after an edge's ends
}

var (
	member      = regexp.MustCompile(`\.(?:[veVE](?:\.(?:gz|zst|bz2|xz))?|properties)\z`)
	describesIt = regexp.MustCompile(`(?m)^\s*graph\.(\S+)\.(?:edge-file|directed)\s*[=:]`)
)

// Find returns the dataset that path names: one of its files, or the name that
// they share. A lone file names none.
func Find(path string) (d Dataset, found bool, err error) {
	base := path
	if isFile(path) {
		base = member.ReplaceAllString(path, "")
		if base == path {
			return d, false, nil
		}
	} else if _, err := os.Stat(path); err == nil {
		return d, false, nil
	}
	d = Dataset{VertexFile: existing(base+".v", path), EdgeFile: existing(base+".e", path), Vertices: -1, Edges: -1}
	if err := d.describe(base, path); err != nil {
		return d, true, fmt.Errorf("%s.properties: %w", base, err)
	}
	switch {
	case d.Properties == "" && (d.VertexFile == "" || d.EdgeFile == "" || path == base+".properties"):
		return d, false, nil
	case d.EdgeFile == "":
		err = fmt.Errorf("%s describes a Graphalytics dataset, and its edges, %s.e, are missing", d.Properties, base)
	case d.VertexFile == "":
		err = fmt.Errorf("%s describes a Graphalytics dataset, and its vertices, %s.v, are missing; for the edges alone, give --format edgelist", d.Properties, base)
	}
	return d, true, err
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// existing returns the file of the given name, compressed or not and with its
// extension in either case, or "". The one that the user named comes first.
func existing(name, named string) string {
	var names []string
	extension := filepath.Ext(name)
	for _, name := range []string{name, strings.TrimSuffix(name, extension) + strings.ToUpper(extension)} {
		names = append(names, name, name+".zst", name+".gz", name+".xz", name+".bz2")
	}
	if slices.Contains(names, named) {
		return named
	}
	if i := slices.IndexFunc(names, isFile); i >= 0 {
		return names[i]
	}
	return ""
}

// describe adds what the properties say, if there are any and they are Graphalytics'.
func (d *Dataset) describe(base, named string) error {
	path := base + ".properties"
	if !isFile(path) {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxProperties+1))
	if err != nil {
		return err
	}
	text := strings.TrimPrefix(string(data), "\ufeff")
	name := ""
	for _, match := range describesIt.FindAllStringSubmatch(strings.ReplaceAll(text, "\r", "\n"), -1) {
		if name == "" || match[1] == filepath.Base(base) {
			name = match[1]
		}
	}
	switch {
	case name == "" && d.EdgeFile != "" && d.VertexFile != "":
		return errors.New("it does not say whether the graph is directed, as in: graphio.NAME.directed = true")
	case name == "":
		return nil
	case len(data) > maxProperties:
		return fmt.Errorf("it is longer than %d bytes", maxProperties)
	}
	all, err := (&properties.Loader{Encoding: properties.UTF8, DisableExpansion: true}).LoadBytes([]byte(text))
	if err != nil {
		return err
	}
	d.Properties = path
	return d.apply(func(key string) string {
		value, _ := all.Get("graph." + name + "." + key)
		return strings.TrimSpace(value)
	}, filepath.Dir(path), named)
}

func (d *Dataset) apply(get func(key string) string, dir, named string) error {
	switch directed := strings.ToLower(get("directed")); directed {
	case "true", "false":
		d.Undirected = directed == "false"
	default:
		return fmt.Errorf("directed is %q, and must be true or false", directed)
	}
	// Files beside the properties come first: a dataset that was copied under
	// another name still has the old one inside.
	for key, path := range map[string]*string{"vertex-file": &d.VertexFile, "edge-file": &d.EdgeFile} {
		if name := get(key); *path == "" && filepath.IsLocal(name) {
			*path = existing(filepath.Join(dir, name), named)
		}
	}
	for i, count := range []*int64{&d.Vertices, &d.Edges} {
		key := "meta." + []string{"vertices", "edges"}[i]
		if get(key) == "" {
			continue
		}
		n, err := strconv.ParseUint(get(key), 10, 63)
		if err != nil {
			return fmt.Errorf("%s is %q, which is not a count", key, get(key))
		}
		*count = int64(n)
	}
	if d.Vertices > graphio.MaxVertices {
		return fmt.Errorf("%d vertices are declared, more than the limit of %d", d.Vertices, uint64(graphio.MaxVertices))
	}
	d.EdgeValues = strings.Fields(strings.ReplaceAll(get("edge-properties.names"), ",", " "))
	return nil
}

// Columns returns the fields of an edge as --columns spells them, or "" if the
// properties name no values.
func (d Dataset) Columns() string {
	if len(d.EdgeValues) == 0 {
		return ""
	}
	columns, weight := "src,dst", slices.Index(d.EdgeValues, "weight")
	for i := range d.EdgeValues {
		if i == weight {
			columns += ",weight"
		} else {
			columns += ",_"
		}
	}
	return columns
}

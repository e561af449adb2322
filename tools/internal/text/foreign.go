package text

import (
	"errors"
	"regexp"
)

// comments matches the blank lines and comments before a format's first line.
const comments = `\A(?:\s|[#%][^\r\n]*[\r\n])*`

var foreignFormats = []struct {
	pattern *regexp.Regexp
	cause   string
}{
	{regexp.MustCompile(`(?i)\A\s*%+ ?MatrixMarket`), "this is a Matrix Market file, which is a graph for `sgpd import`"},
	{regexp.MustCompile(`\A(?:\s|c(?:[ \t][^\r\n]*)?[\r\n])*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+`), "this is a DIMACS file, which is a graph for `sgpd import`"},
	{regexp.MustCompile(`(?i)` + comments + `\*(?:vertices|network)\s`), "this is a Pajek file, which is not supported"},
	{regexp.MustCompile(`(?i)\A\s*<(?:\?xml|graphml|gexf)[\s>]`), "this is XML (such as GraphML or GEXF), which is not supported"},
	{regexp.MustCompile(`(?i)\A\s*<(?:!doctype|html)[\s>]`), "this is an HTML page, perhaps from a failed download"},
	{regexp.MustCompile(comments + `(?:Creator[ \t]+"|graph\s*\[)`), "this is a GML file, which is not supported"},
	{regexp.MustCompile(comments + `(?:strict\s+)?(?:di)?graph(?:[ \t]+(?:\w+|"[^"\n]*"))?\s*\{`), "this is a Graphviz DOT file, which is not supported"},
	{regexp.MustCompile(comments + `\[\s*[\[{"\d\]]`), "this is a JSON array: write an object on each line, as `jq -c '.[]'` does"},
	{regexp.MustCompile(comments + `\(\s*(?:\d+|'[^'\n]*')\s*,`), "these are tuples: remove the parentheses"},
	{regexp.MustCompile(`\APAR1\x15`), "this is a Parquet file, which is a graph for `sgpd import`; for its times, or as a log or an attribute, write it as CSV or JSON Lines"},
	{regexp.MustCompile(`\Aversion https://git-lfs`), "this is a Git LFS pointer, not the data: run `git lfs pull`"},
}

// RefuseForeign returns an error that names the format of a file that begins
// with head, if it is one that no reader takes and that might pass for rows.
func RefuseForeign(head []byte) error {
	for _, format := range foreignFormats {
		if format.pattern.Match(head) {
			return errors.New(format.cause)
		}
	}
	return nil
}

var jsonObject = regexp.MustCompile(comments + `\{\s*["}]`)

// IsJSON reports whether a file that begins with head starts with a JSON object.
func IsJSON(head []byte) bool { return jsonObject.Match(head) }

package edgelist

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// headerNames maps the names in header rows, folded by foldName, to roles.
var headerNames = func() map[string]Role {
	names := map[string]Role{"": Unused}
	for role, list := range map[Role]string{
		Source: "src source from start origin sender follower citing",
		Target: "dst dest destination target tgt to end receiver recipient followee followed cited",
		Weight: "weight weights wt w edgeweight cost length distance",
		Time:   "time timestamp ts unixts unixtime date datetime createdat creationdate eventtime",
		Sign:   "sign op",
		Unused: "id key index unnamed0 label type kind timeset ignore",
	} {
		for name := range strings.FieldsSeq(list) {
			names[name] = role
			if role == Source || role == Target {
				for _, suffix := range []string{"id", "node", "nodeid", "vertex", "vertexid", "name"} {
					names[name+suffix] = role
				}
			}
		}
	}
	for _, stem := range []string{"node", "nodeid", "vertex", "id", "user"} {
		names[stem+"1"], names[stem+"2"] = Source, Target
		names[stem+"a"], names[stem+"b"] = Source, Target
	}
	return names
}()

var (
	// likelyWeights name the weight where no column is surely it.
	likelyWeights = strings.Fields("value rating score strength count capacity amount similarity")
	// idNames are what a header row calls a column of vertices.
	idNames = strings.Fields("id ids node nodes nodeid vertex vertices vertexid vid")
	// nouns name columns far more often than they name vertices.
	nouns = strings.Fields("name user username item product customer account person friend author paper page url link parent child " +
		"head tail subject object employee manager caller callee actor movie gene protein package dependency city label class category value group")
)

// neo4jName matches a column such as weight:float or :START_ID(Person).
var neo4jName = regexp.MustCompile(`\A([^:]*):(?:(START_ID|END_ID|ID|TYPE|LABEL|IGNORE)(?:\((.*)\))?|(?i:int|long|float|double|boolean|byte|short|char|string|point|(?:local)?(?:date|time|datetime)|duration)(?:\[\])?)(?:\{.*\})?\z`)

// foldName keeps the letters and digits of a name, in lower case.
func foldName(name []byte) string {
	if slices.Contains(name, ':') {
		if parts := neo4jName.FindSubmatch(name); parts != nil && parts[2] != nil {
			name = parts[2]
		} else if parts != nil {
			name = parts[1]
		}
	}
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, string(name))
}

// idSpace returns the group in a Neo4j column such as :START_ID(Person).
func idSpace(name []byte) string {
	if parts := neo4jName.FindSubmatch(name); parts != nil {
		return string(parts[3])
	}
	return ""
}

// NamedColumns returns the roles that names imply, "" for one that it does not
// know, or nil unless they name both ends of an edge.
func NamedColumns(names []string) Columns {
	fields := make(row, len(names))
	for i, name := range names {
		fields[i] = []byte(name)
	}
	return namedColumns(fields)
}

func namedColumns(fields row) Columns {
	if len(fields) < 2 {
		return nil
	}
	names, columns := make([]string, len(fields)), make(Columns, len(fields))
	for i, field := range fields {
		names[i] = foldName(field)
		columns[i] = headerNames[names[i]]
	}
	if !columns.Has(Source) || !columns.Has(Target) {
		return nil
	}
	weighted := columns.Has(Weight)
	for i, name := range names {
		switch {
		case columns[i] == Weight && name != "weight" && slices.Contains(names, "weight"):
			columns[i] = Unused
		case !weighted && slices.Contains(likelyWeights, name):
			columns[i] = Weight
		}
	}
	return columns
}

// IsHeader reports whether fields are a header row with known names.
func IsHeader(fields [][]byte) bool {
	return namedColumns(fields) != nil && !slices.ContainsFunc(fields, isQuantity)
}

func isIDName(field []byte) bool { return slices.Contains(idNames, foldName(field)) }

var idSuffix = regexp.MustCompile(`(?:[_ .-](?i:id|name)|[a-z](?:Id|ID|Name))\z`)

// isNoun reports whether field reads as the name of a column.
func isNoun(field []byte) bool {
	name := foldName(field)
	return slices.Contains(nouns, name) || isIDName(field) || idSuffix.Match(field) || len(name) > 1 && headerNames[name] != ""
}

// pairStem returns "gene" for the names gene1 and gene2, or GeneA and GeneB, and otherwise "".
func pairStem(a, b []byte) string {
	for _, ends := range [][2]string{{"1", "2"}, {"a", "b"}} {
		if stem, ok := strings.CutSuffix(foldName(a), ends[0]); ok && foldName(b) == stem+ends[1] && (len(stem) > 3 || stem == "id") {
			return stem
		}
	}
	return ""
}

// deletes reads a sign: a word, or 1 or -1.
func deletes(field []byte) (deletion, ok bool) {
	switch strings.ToLower(string(field)) {
	case "1", "+1", "1.0", "+", "a", "add", "add_edge", "insert":
		return false, true
	case "-1", "-1.0", "-", "d", "del", "delete", "delete_edge", "remove":
		return true, true
	}
	return false, false
}

func isSign(field []byte) bool {
	_, ok := deletes(field)
	return ok
}

func isSignWord(field []byte) bool { return len(field) > 2 && field[0] >= 'A' && isSign(field) }

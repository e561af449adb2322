package names

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/text"
)

func read(content string, visit Visit) error {
	var lines text.Lines
	lines.Reset("list", []byte(content))
	return Detect(&lines, false).Read(&lines, visit)
}

var lists = map[string]string{
	"id,name\n1.0,a\n0.0,b\n":                              "1=a 0=b",
	",id,name\n0,7,a\n1,5,\"b,c\"\n":                       "7=a 5=b,c",
	"Pages of 2024\n\nurl,node_id\n\"a,b\",4\nc,2\n":       "4=a,b 2=c",
	"http://a/1,2\nhttp://a/1,3\n":                         "0=http://a/1,2 1=http://a/1,3",
	"New York\n1984 in film\n":                             "0=New York 1=1984 in film",
	"http://a/x,y;z\n#tag\n%20\n":                          "0=http://a/x,y;z 1=#tag 2=%20",
	"\ufeff# pages\r\n\r\nURL\r\n a \r\nb":                 "0=a 1=b",
	"1984 in film\n\"Heroes\"\nZ\n\n\n":                    `0=1984 in film 1="Heroes" 2=Z`,
	"\"a,b\"\n\"c \"\"d\"\"\"\n":                           `0=a,b 1=c "d"`,
	"30\n10\n":                                             "0=30 1=10",
	"5 New York\n\n3   \"Weird Al\" Yankovic\n9 \"a b\"\n": `5=New York 3="Weird Al" Yankovic 9=a b`,
	"0\tcom.example\t12\n1\t\"#x\"\t3\n":                   "0=com.example 1=#x",
	"example.com\t0\nexample.org\t1\n":                     "0=example.com 1=example.org",
	"id,name\n1,http://a/x,y\n2,b\n3,\"c,d\"\n":            "1=http://a/x,y 2=b 3=c,d",
	"\"Id\";\"Label\";\n\"1\";\"a\";\n":                    "1=a",
}

var refusals = map[string]string{
	"a\n\nb\n":                        `list:3: "b": a blank line`,
	"0 a\n1 b\nc\n":                   "list:3: \"c\": the other rows are id and name",
	"0\ta\n1\t\n":                     "a name has from 1 to",
	"a\tb\nc\td\n":                    "several columns",
	"a\nb\x01\n":                      "control character",
	strings.Repeat("x", 20_000):       "a name has from 1 to",
	strings.Repeat("x", 1<<20) + "xx": "the line is longer",
}

func TestLayouts(t *testing.T) {
	for content, want := range lists {
		var got []string
		require.NoError(t, read(content, func(number uint64, name []byte) error {
			got = append(got, fmt.Sprintf("%d=%s", number, name))
			return nil
		}), content)
		require.Equal(t, want, strings.Join(got, " "))
	}
	for content, want := range refusals {
		require.ErrorContains(t, read(content, func(uint64, []byte) error { return nil }), want)
	}
}

func FuzzRead(f *testing.F) {
	for content := range lists {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		_ = read(content, func(_ uint64, name []byte) error { // even what precedes an error must be sound
			_, err := graph.ParseID(name)
			require.NoError(t, err)
			require.False(t, strings.ContainsAny(string(name), "\r\n"))
			return nil
		})
	})
}

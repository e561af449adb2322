package source

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestURLs(t *testing.T) {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	require.NoError(t, err)
	t.Chdir(dir)
	t.Setenv("BROKER_SECRET", "s3cr3t")
	for _, c := range [][3]string{
		{"new/changes?.log", dir + "/new/changes?.log", "file:new/changes?.log"},
		{"file:a%20b?format=log", dir + "/a b", "file:a b?format=log"},
		{"file://" + dir + "/log?name=feed", "feed", "file:" + dir + "/log?name=feed"},
		{"kafka://a,b:1,[::1]/t.1?order=time", "kafka:t.1", "kafka://a:9092,b:1,[::1]:9092/t.1?order=time"},
		{"KAFKA://me:s3cr3t@%2F@a/t?sasl=plain", "kafka:t", "kafka://a:9092/t?sasl=plain"},
		{"kafka://a/t?sasl=oauthbearer&token_env=BROKER_SECRET", "kafka:t", "kafka://a:9092/t?sasl=oauthbearer&token_env=BROKER_SECRET"},
		{"nats://s3cr3t@a/S?subject=x.>&subject=*.y", "nats:S", "nats://a:4222/S?subject=x.>&subject=*.y"},
		{"nats://me@a/S?password_env=BROKER_SECRET", "nats:S", "nats://a:4222/S?password_env=BROKER_SECRET"},
	} {
		s, err := Parse(c[0], Options{})
		require.NoError(t, err, c[0])
		require.Equal(t, c[1:], []string{s.Status().Name, s.Status().URL})
	}
}

func TestBadURLsKeepTheirSecrets(t *testing.T) {
	for url, cause := range map[string]string{
		"":                                   "want PATH",
		"-":                                  "want PATH",
		".":                                  "folder",
		"amqp://me:s3cr3t@a/q":               `unknown scheme "amqp"`,
		"file://a/log":                       "no host",
		"file:log?format=xml":                "unknown log format",
		"kafka:me:s3cr3t@a/t":                "want PATH",
		"kafka://me:s3cr3t@a":                "path is missing",
		"kafka://me:s3cr3t/t":                "host is missing or malformed",
		"kafka://me:1/s3cr3t@a/t":            "%2F",
		"kafka://me:s3cr3t%@a/t":             "%25",
		"kafka:///t":                         "host is missing",
		"kafka://a/t/u":                      "a topic's name",
		"kafka://me:s3cr3t@a/t":              "need the option sasl",
		"kafka://a/t?sasl=plain":             "needs a user",
		"kafka://me@a/t?sasl=plain":          "needs a password",
		"kafka://a/t?sasl=s3cr3t":            "takes one of plain",
		"kafka://a/t?password=s3cr3t":        `unknown option "password"`,
		"kafka://a/t?order=time&order=time":  "twice",
		"kafka://a/t?name=":                  "no value",
		"kafka://a/t?max_batch=1":            "from 1MiB",
		"kafka://a/t?start=-1":               "start takes",
		"kafka://a/t?cert=c":                 "go together",
		"kafka://a/t?ca=absent":              "no such file",
		"nats://a/graph.edges":               "the option subject",
		"nats://a/S?subject=a.>.b":           "takes a subject",
		"nats://a/S?start=0":                 "from 1",
		"nats://a/S?order=time":              `unknown option "order"`,
		"nats://a/S?token_file=s3cr3t":       "token_file names",
		"nats://a/S?token_env=s3cr3t":        "empty or not set",
		"nats://a/S?creds=s3cr3t":            "creds names",
		"nats://a/S?nkey=s3cr3t":             "seed",
		"nats://s3cr3t@a/S?token_env=SECRET": "two ways",
	} {
		_, err := Parse(url, Options{})
		require.ErrorContains(t, err, cause, url)
		require.NotContains(t, err.Error(), "s3cr3t")
	}
	_, err := ParseAll([]string{"kafka://a/t", "kafka://b/t"}, Options{})
	require.ErrorContains(t, err, "two sources are named kafka:t")
	_, err = ParseAll([]string{"kafka://a/t", "kafka://b/t?name=other"}, Options{})
	require.NoError(t, err)
}

func FuzzPasswordStaysHidden(f *testing.F) {
	f.Add("", "")
	f.Add("1/", "?a=b")
	f.Add("@h/t?name=", "#")
	f.Fuzz(func(t *testing.T, before, after string) {
		const secret = "s3cr3t"
		a, err := parseAddress("kafka://me:" + before + secret + after + "@host/topic")
		if err != nil {
			require.NotContains(t, err.Error(), secret)
		} else {
			require.False(t, strings.Contains(a.redacted(), secret), a.redacted())
		}
	})
}

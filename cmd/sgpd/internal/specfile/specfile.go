// Package specfile replaces the values in a spec that name files by the files'
// text, since the engine reads no files but its own.
package specfile

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/dustin/go-humanize"
)

const maxBytes = 4 << 20

var (
	pairs   = regexp.MustCompile(`(?s)(?:\\.|[^,])+`)
	escaped = regexp.MustCompile(`(?s)\\(.)`)
	escaper = strings.NewReplacer(`\`, `\\`, `,`, `\,`)
)

// Expand returns the spec with each KEY=@FILE replaced by the file's text.
// The key weights needs no @ before a file that exists.
func Expand(spec string) (string, error) {
	head, rest, ok := strings.Cut(spec, ":")
	if !ok {
		return spec, nil
	}
	settings := pairs.FindAllString(rest, -1)
	for i, pair := range settings {
		key, value, _ := strings.Cut(pair, "=")
		key = strings.TrimSpace(key)
		path, marked := strings.CutPrefix(strings.TrimSpace(value), "@")
		path = escaped.ReplaceAllString(path, "$1")
		if !marked && (key != "weights" || !isFile(path)) {
			continue
		}
		text, err := read(path)
		if err != nil {
			return "", fmt.Errorf("%s: the value of %s: %w", head, key, err)
		}
		settings[i] = key + "=" + escaper.Replace(text)
	}
	return head + ":" + strings.Join(settings, ","), nil
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.IsDir()
}

func read(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxBytes+1))
	if err != nil {
		return "", err
	}
	if len(content) > maxBytes {
		return "", fmt.Errorf("%s is larger than %s", path, humanize.IBytes(maxBytes))
	}
	text := strings.TrimSpace(strings.TrimPrefix(string(content), "\ufeff"))
	if text == "" {
		return "", fmt.Errorf("%s is empty", path)
	}
	return text, nil
}

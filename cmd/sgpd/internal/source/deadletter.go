package source

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

const (
	deadLetterFolder = "bad-messages"
	deadLetterBytes  = 4 * mib // a larger file takes the place of the one before it
	maxQuoted        = 1 << 10
)

// A deadLetterFile keeps the latest bad messages of a source, as JSON Lines.
// Records are staged before their batch commits. Those of a batch that did not
// are cut off again, by the next stage or after a crash by openDeadLetters.
type deadLetterFile struct {
	path         string
	kept, staged int64 // lengths of the file
}

// A deadLetterError is a failure to write the file.
type deadLetterError struct{ error }

func (e deadLetterError) Error() string { return "set a bad message aside: " + e.error.Error() }

var unsafeInName = regexp.MustCompile(`[^\w.-]+`)

// openDeadLetters returns the file of a source that has committed count bad messages, and the latest of them.
func openDeadLetters(dir, name string, count uint64) (*deadLetterFile, []api.BadMessage, error) {
	base := unsafeInName.ReplaceAllString(filepath.Base(name), "-")
	d := &deadLetterFile{path: filepath.Join(dir, deadLetterFolder, fmt.Sprintf("%.100s-%08x.jsonl", base, uint32(xxhash.Sum64String(name))))}
	f, err := os.Open(d.path)
	if errors.Is(err, fs.ErrNotExist) {
		return d, nil, nil
	} else if err != nil {
		return nil, nil, err
	}
	defer f.Close()
	var latest []api.BadMessage
	for lines := bufio.NewReaderSize(f, 64<<10); ; {
		line, err := lines.ReadSlice('\n')
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, nil, err
		}
		var m api.BadMessage
		if err != nil || json.Unmarshal(line, &m) != nil || m.Number > count {
			d.staged = d.kept
			return d, latest, os.Truncate(d.path, d.kept)
		}
		d.kept += int64(len(line))
		latest = append(latest[max(len(latest)-latestBad+1, 0):], m)
	}
}

// stage writes records durably after those that are kept.
func (d *deadLetterFile) stage(bad []api.BadMessage) (err error) {
	if len(bad) == 0 && d.staged == d.kept {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(d.path), 0o777); err != nil {
		return err
	}
	if d.kept > deadLetterBytes && d.staged == d.kept {
		if err := os.Rename(d.path, d.path+".1"); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	f, err := os.OpenFile(d.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	size, err := f.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	d.kept, d.staged = min(d.kept, size), -1 // the user may have emptied it
	if err := f.Truncate(d.kept); err != nil {
		return err
	}
	out := bufio.NewWriter(f)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	for _, m := range bad {
		if err := encoder.Encode(m); err != nil {
			return err
		}
	}
	if err := errors.Join(out.Flush(), f.Sync()); err != nil {
		return err
	}
	d.staged, err = f.Seek(0, io.SeekEnd)
	return err
}

// keep says that the batch of the staged records has committed.
func (d *deadLetterFile) keep() { d.kept = d.staged }

// quote returns the start of a text as valid UTF-8.
func quote(text []byte) string {
	if len(text) > maxQuoted {
		return strings.ToValidUTF8(string(text[:maxQuoted]), "\ufffd") + "…"
	}
	return strings.ToValidUTF8(string(text), "\ufffd")
}

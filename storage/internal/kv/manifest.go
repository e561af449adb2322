package kv

import (
	"bytes"
	"errors"
	"io"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/record"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/internal/damage"
)

// checkManifest finds damage amid Pebble's list of tables. Pebble takes any bad
// record there for a write that a crash cut short: it would open an earlier
// version, and delete the later tables. But each record is synced before the
// next is written, so a crash leaves no good one after a bad one.
func checkManifest(fs vfs.FS, dir string) error {
	db, err := pebble.Peek(dir, fs)
	if err != nil {
		return ReadError(err)
	}
	file, err := fs.Open(db.ManifestFilename)
	if err != nil {
		return ReadError(err)
	}
	defer file.Close()
	var end int64 // of the good records
	for records := record.NewReader(file, 0); err == nil; {
		end = records.Offset()
		err = skipRecord(records)
	}
	if !errors.Is(err, io.EOF) && !record.IsInvalidRecord(err) {
		return ReadError(err)
	}
	rest, err := io.ReadAll(io.NewSectionReader(file, end, 1<<20))
	if err != nil {
		return ReadError(err)
	}
	const typeAt, wholeRecord = 6, 1 // in a record's header
	for at := 1; at+typeAt < len(rest); at++ {
		if rest[at+typeAt] == wholeRecord && skipRecord(record.NewReader(bytes.NewReader(rest[at:]), 0)) == nil {
			return damage.Errorf("%s has a bad record at byte %d", filepath.Base(db.ManifestFilename), end)
		}
	}
	return nil
}

func skipRecord(records *record.Reader) error {
	content, err := records.Next()
	if err == nil {
		_, err = io.Copy(io.Discard, content)
	}
	return err
}

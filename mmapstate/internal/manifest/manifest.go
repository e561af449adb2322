// Package manifest reads and writes the file that marks a folder of state as clean.
//
//	CRC-32C of the rest (4 bytes, big-endian) | JSON
package manifest

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"io"
)

// Name is the manifest's name in its folder.
const Name = "manifest"

// longest keeps a foreign file of that name from taking the memory budget.
const longest = 4 << 20

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A Manifest says what the files of a folder reflect, and what they hold.
type Manifest struct {
	Identity string            `json:"identity"`
	Files    map[string]Record `json:"files"`
	Unmapped map[string]Record `json:"unmapped"`
	Saved    []byte            `json:"saved"`
}

// A Record describes the content of one file.
type Record struct {
	Size     int64  `json:"size"`
	Checksum uint32 `json:"checksum"`
}

// New returns a manifest with no files.
func New(identity string, saved []byte) Manifest {
	return Manifest{identity, map[string]Record{}, map[string]Record{}, saved}
}

// Read reads a manifest, and fails unless it is whole.
func Read(r io.Reader) (m Manifest, err error) {
	b, err := io.ReadAll(io.LimitReader(r, longest))
	if err != nil {
		return m, err
	}
	if len(b) <= 4 || crc32.Checksum(b[4:], castagnoli) != binary.BigEndian.Uint32(b) {
		return m, errors.New("the manifest fails its checksum")
	}
	err = json.Unmarshal(b[4:], &m)
	return m, err
}

// Write writes the manifest.
func (m Manifest) Write(w io.Writer) error {
	text, err := json.Marshal(m)
	if err != nil {
		return err
	}
	_, err = w.Write(append(binary.BigEndian.AppendUint32(nil, crc32.Checksum(text, castagnoli)), text...))
	return err
}

// RecordOf describes some content.
func RecordOf(content []byte) Record {
	return Record{int64(len(content)), crc32.Checksum(content, castagnoli)}
}

// Describe describes a file by reading it, so that a mapping of it stays out of
// memory. The expected size chooses only the size of the buffer.
func Describe(file io.ReaderAt, expected int64) (Record, error) {
	hash := crc32.New(castagnoli)
	size, err := io.CopyBuffer(hash, io.NewSectionReader(file, 0, 1<<62), make([]byte, min(max(expected, 1<<10), 256<<10)))
	return Record{size, hash.Sum32()}, err
}

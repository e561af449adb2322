// Package manifest reads and writes the head of the file that makes a folder of state a checkpoint.
//
//	CRC-32C of the JSON (4 bytes, big-endian) | its length (4) | JSON | the table of each file, in order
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

// A Manifest says what the files of a folder reflect.
type Manifest struct {
	Identity string   `json:"identity"`
	Files    []Record `json:"files"`
	Saved    []byte   `json:"saved"`
}

// A Record describes one file.
type Record struct {
	Name     string `json:"name"`
	Size     int64  `json:"size"`
	Unmapped bool   `json:"unmapped,omitempty"`
}

var errNotWhole = errors.New("the manifest fails its checksum")

// Read reads a manifest, and returns the offset of its first table. It fails unless the manifest is whole.
func Read(r io.Reader) (m Manifest, tables int64, err error) {
	var head [8]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return m, 0, err
	}
	length := binary.BigEndian.Uint32(head[4:])
	if length > longest {
		return m, 0, errNotWhole
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return m, 0, err
	}
	if crc32.Checksum(text, castagnoli) != binary.BigEndian.Uint32(head[:]) {
		return m, 0, errNotWhole
	}
	err = json.Unmarshal(text, &m)
	return m, int64(len(head) + len(text)), err
}

// Write writes the manifest up to its first table.
func (m Manifest) Write(w io.Writer) error {
	text, err := json.Marshal(m)
	if err != nil {
		return err
	}
	head := binary.BigEndian.AppendUint32(nil, crc32.Checksum(text, castagnoli))
	_, err = w.Write(append(binary.BigEndian.AppendUint32(head, uint32(len(text))), text...))
	return err
}

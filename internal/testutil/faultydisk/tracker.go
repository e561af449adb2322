package faultydisk

import (
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// A tracker knows what real files and folders held when they were last synced.
type tracker struct{ nodes map[uint64]*node }

type node struct {
	file    *os.File // which keeps its inode from being used again
	folder  bool
	data    []byte
	entries map[string]*node
}

// at returns the node that a path leads to now, or nil.
func (t *tracker) at(path string) *node {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	info, err := file.Stat()
	if err != nil {
		panic(err)
	}
	inode := info.Sys().(*syscall.Stat_t).Ino
	if t.nodes[inode] == nil {
		t.nodes[inode] = &node{file: file, folder: info.IsDir()}
	} else {
		_ = file.Close()
	}
	return t.nodes[inode]
}

func (t *tracker) list(path string) map[string]*node {
	entries, _ := os.ReadDir(path) // it may be being removed
	nodes := map[string]*node{}
	for _, entry := range entries {
		if n := t.at(filepath.Join(path, entry.Name())); n != nil && entry.Name() != "scratch" {
			nodes[entry.Name()] = n
		}
	}
	return nodes
}

func (n *node) read() []byte {
	data, err := io.ReadAll(io.NewSectionReader(n.file, 0, 1<<40))
	if err != nil {
		panic(err)
	}
	return data
}

func (t *tracker) sync(path string) {
	if n := t.at(path); n.folder {
		n.entries = t.list(path)
	} else {
		n.data = n.read()
	}
}

// crash returns the files under root, with each unsynced change that survives.
func (t *tracker) crash(root string, survives func() bool) map[string][]byte {
	files := map[string][]byte{}
	var walk func(n *node, path string)
	walk = func(n *node, path string) {
		if !n.folder {
			files[path] = n.torn(survives)
			return
		}
		var now map[string]*node
		if t.at(path) == n {
			now = t.list(path)
		}
		names := slices.AppendSeq(slices.Collect(maps.Keys(now)), maps.Keys(n.entries))
		slices.Sort(names)
		for _, name := range slices.Compact(names) {
			child := n.entries[name]
			if survives() {
				child = now[name]
			}
			if child != nil {
				walk(child, filepath.Join(path, name))
			}
		}
	}
	walk(t.at(root), root)
	return files
}

// torn takes the size, and each sector, as it was synced or as it is.
func (n *node) torn(survives func() bool) []byte {
	const sector = 512
	now, size := n.read(), len(n.data)
	if survives() {
		size = len(now)
	}
	data := make([]byte, size)
	copy(data, n.data)
	for at := 0; at < min(size, len(now)); at += sector {
		if survives() {
			copy(data[at:], now[at:min(at+sector, len(now))])
		}
	}
	return data
}

// restore writes files under root, as synced.
func (t *tracker) restore(root string, files map[string][]byte) error {
	t.nodes = map[uint64]*node{}
	for path, data := range files {
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, data, 0o666)); err != nil {
			return err
		}
		for ; path != filepath.Dir(root); path = filepath.Dir(path) {
			t.sync(path)
		}
	}
	return nil
}

func (t *tracker) close() (err error) {
	for _, n := range t.nodes {
		err = errors.Join(err, n.file.Close())
	}
	t.nodes = nil
	return err
}

package client

import (
	"archive/tar"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/storage"
)

// graphFolder is the entry whose presence makes a folder a store.
const graphFolder = "graph"

// Backup has the daemon send a copy of its store into dir, which must be new or
// empty, and returns its version. The copy is a store only once it is whole and synced.
func (c *Client) Backup(ctx context.Context, dir string) (version uint64, err error) {
	if _, absent := os.Stat(dir); errors.Is(absent, fs.ErrNotExist) {
		defer func() {
			if err != nil {
				_ = os.Remove(dir) // the first error is the one to tell
			}
		}()
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return 0, err
	}
	stage, err := os.MkdirTemp(dir, ".incoming-")
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(stage)) }()

	reply, err := c.send(ctx, get("/v1/backup"))
	if err != nil {
		return 0, err
	}
	defer reply.Body.Close()
	if err := unpack(reply.Body, stage); err != nil {
		return 0, fmt.Errorf("receive the backup: %w", err)
	}
	if version, err = strconv.ParseUint(reply.Header.Get(api.VersionHeader), 10, 64); err != nil || !storage.Exists(stage) {
		return 0, errors.New("what the daemon sent is not a store")
	}
	return version, publish(stage, dir)
}

// unpack writes a tar's files and folders under dir, and nowhere else.
func unpack(r io.Reader, dir string) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	for archive := tar.NewReader(r); ; {
		entry, err := archive.Next()
		if errors.Is(err, io.EOF) {
			// A tar that is cut between two files ends like a whole one, but its reply does not.
			_, err = io.Copy(io.Discard, r)
			return err
		} else if err != nil {
			return err
		}
		switch entry.Typeflag {
		case tar.TypeDir:
			err = root.MkdirAll(entry.Name, 0o777)
		case tar.TypeReg:
			err = unpackFile(root, entry.Name, archive)
		default:
			err = fmt.Errorf("%q is not a file or a folder", entry.Name)
		}
		if err != nil {
			return err
		}
	}
}

func unpackFile(root *os.Root, name string, content io.Reader) error {
	if err := root.MkdirAll(filepath.Dir(name), 0o777); err != nil {
		return err
	}
	file, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Close())
}

// publish syncs what is in stage and moves it into dir, the graph last.
func publish(stage, dir string) error {
	err := filepath.WalkDir(stage, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		return syncPath(path)
	})
	if err != nil {
		return err
	}
	entries, err := os.ReadDir(stage)
	if err != nil {
		return err
	}
	graph := slices.IndexFunc(entries, func(e fs.DirEntry) bool { return e.Name() == graphFolder })
	if graph < 0 {
		return errors.New("the backup has no graph")
	}
	entries[graph], entries[len(entries)-1] = entries[len(entries)-1], entries[graph]
	for _, entry := range entries {
		if err := errors.Join(os.Rename(filepath.Join(stage, entry.Name()), filepath.Join(dir, entry.Name())), syncPath(dir)); err != nil {
			return err
		}
	}
	if err := syncPath(filepath.Dir(filepath.Clean(dir))); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	return nil // a parent that we may enter but not list
}

func syncPath(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

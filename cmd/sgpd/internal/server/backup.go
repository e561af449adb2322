package server

import (
	"archive/tar"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/storage"
)

// backup names the copy itself, and gives it that name only once it is whole.
func (s *Server) backup(c *call) error {
	root := s.config.BackupDir
	if root == "" {
		return problem(http.StatusConflict, api.Conflict, "the daemon was started without --backup-dir; GET /v1/backup downloads a backup")
	}
	reserved, err := s.readJSON(c, &struct{}{}, "{}, since the daemon names the backup itself")
	if err != nil {
		return err
	}
	reserved.release()
	if err := os.MkdirAll(root, 0o777); err != nil {
		return err
	}
	return s.withBackup(c, root, func(dir string, g engine.Graph) error {
		name := fmt.Sprintf("%s-v%d", time.Now().UTC().Format("20060102T150405.000000Z"), g.Version)
		if err := errors.Join(os.Rename(dir, filepath.Join(root, name)), syncFolder(root)); err != nil {
			return err
		}
		s.log.Info("backup made", "folder", filepath.Join(root, name), "version", g.Version)
		return c.reply(api.Backup{Name: name, Version: g.Version, Vertices: g.Vertices, Edges: g.Edges})
	})
}

func (s *Server) downloadBackup(c *call) error {
	return s.withBackup(c, storage.ScratchDir(s.config.Dir), func(dir string, g engine.Graph) error {
		c.setVersion(g.Version)
		c.Header().Set("Content-Type", "application/x-tar")
		c.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="sgpd-v%d.tar"`, g.Version))
		archive := tar.NewWriter(c.longReply(c))
		if err := archive.AddFS(os.DirFS(dir)); err != nil {
			return err
		}
		return archive.Close()
	})
}

// withBackup makes a backup in a hidden folder under parent, and removes what use leaves there.
func (s *Server) withBackup(c *call, parent string, use func(dir string, g engine.Graph) error) error {
	slot, err := s.limits.backups.take(c.r.Context(), 1)
	if err != nil {
		return err
	}
	defer slot.release()
	reserved, err := s.limits.streams.take(c.r.Context(), exportBytes)
	if err != nil {
		return err
	}
	defer reserved.release()
	hidden, err := os.MkdirTemp(parent, ".partial-")
	if err != nil {
		return err
	}
	defer func() {
		if err := os.RemoveAll(hidden); err != nil {
			s.log.Warn("a partial backup remains", "error", err)
		}
	}()
	dir := filepath.Join(hidden, "store")
	g, err := s.engine.Backup(c.r.Context(), dir)
	if err != nil {
		return err
	}
	reserved.release()
	return use(dir, g)
}

func syncFolder(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

package server

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/storage"
)

// writeLocator tells the command line where the store is served. The store must be locked.
func (s *Server) writeLocator() error {
	locator := api.Locator{URL: s.URL(), Instance: s.instance, PID: os.Getpid()}
	if c := s.config.Access.Certificate; c != nil {
		sum := sha256.Sum256(c.Certificate[0])
		locator.Certificate = hex.EncodeToString(sum[:])
	}
	text, err := json.Marshal(locator)
	if err != nil {
		return err
	}
	return renameio.WriteFile(filepath.Join(s.config.Dir, api.LocatorName), append(text, '\n'), 0o666, renameio.WithTempDir(storage.ScratchDir(s.config.Dir)))
}

func (s *Server) removeLocator() error {
	if err := os.Remove(filepath.Join(s.config.Dir, api.LocatorName)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

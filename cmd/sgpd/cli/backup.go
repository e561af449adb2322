package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/storage"
)

func (a *app) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "backup DIR",
		Short: "Make a consistent copy that opens as a store",
		Long: `Copy one whole version of the store into DIR, which must be new or empty: the
graph, the specs of its analyses and the positions of its logs. Results are
computed again when the copy is first read.

A running daemon goes on taking writes meanwhile, and sends the copy here.`,
		Example:           "  sgpd backup monday\n  sgpd verify --data monday",
		Args:              arguments(1, 1),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		RunE: a.run(func(ctx context.Context, args []string) error {
			dir := args[0]
			if err := checkEmpty(dir); err != nil {
				return err
			}
			if err := a.checkLasting(dir); err != nil {
				return usageError{err}
			}
			return a.withStore(ctx, a.options(), func(s store) error {
				version, err := s.Backup(ctx, dir)
				if err == nil {
					fmt.Fprintf(a.stdout, "Backed up version %d of %s into %s\n", version, a.storeName(), dir)
				}
				return err
			})
		}),
	}
}

// checkEmpty allows what an empty volume holds: hidden files and lost+found.
func checkEmpty(dir string) error {
	if dir == "" || dir == "-" {
		return usageError{errors.New("a backup is a folder: name a new or empty one")}
	}
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		// A backup that was interrupted leaves only the lock.
		if name := entry.Name(); name != "lost+found" && name != "sgpd.lock" && !strings.HasPrefix(name, ".") {
			return fmt.Errorf("%s is not empty (it holds %q): name a new or empty folder", dir, name)
		}
	}
	return err
}

// checkLasting refuses a place for backups inside a folder whose content a store deletes at will.
func (a *app) checkLasting(dir string) error {
	own := realPath(a.data) // which may be yet to become a store
	for path := realPath(dir); path != filepath.Dir(path); path = filepath.Dir(path) {
		store := filepath.Dir(path)
		if slices.Contains([]string{"graph", "scratch", "state"}, filepath.Base(path)) && (store == own || storage.Exists(store)) {
			return fmt.Errorf("a backup in %s would not last, since a store deletes from %s: name another folder", dir, path)
		}
	}
	return nil
}

// realPath makes a path absolute, and follows links in as much of it as exists.
func realPath(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if parent := filepath.Dir(path); parent != path {
		return filepath.Join(realPath(parent), filepath.Base(path))
	}
	return path
}

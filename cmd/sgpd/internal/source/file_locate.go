package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/sgpd/sgpd/tools/mutlog"
)

// unreadPrefixBytes is how much of a file that was never applied serves to recognise it.
const unreadPrefixBytes = 4 << 10

var errAbsent = errors.New("does not exist")

// locate opens the file that the position is in, at that position. logrotate
// works in steps, so a failure counts only if the files then stay as they are for rotateWait.
func (r *rotatingLog) locate(ctx context.Context) (*openFile, error) {
	for {
		files, err := r.list(ctx)
		if err != nil {
			return nil, err
		}
		found, failure := r.search(ctx, files)
		if errors.Is(failure, errMoved) {
			if err := sleep(ctx, pollPeriod); err != nil {
				return nil, err
			}
			continue
		}
		if failure == nil || errors.Is(failure, errAbsent) || errors.As(failure, new(*fs.PathError)) {
			return found, failure
		}
		if err := sleep(ctx, r.rotateWait); err != nil {
			return nil, err
		}
		later, err := r.list(ctx)
		if err != nil {
			return nil, err
		}
		if !later.sameFiles(files) || !later.sameRotated(files) {
			continue
		}
		if !errors.Is(failure, mutlog.ErrChanged) {
			return nil, failure
		}
		passed, err := r.passShortCopy(ctx, files)
		if !passed && !errors.Is(err, errMoved) {
			return nil, cmp.Or(err, failure)
		}
	}
}

func (r *rotatingLog) search(ctx context.Context, files listing) (*openFile, error) {
	p := r.writer.position
	if markOf(p).Offset > 0 {
		return r.searchByChecksum(ctx, files)
	}
	// No text of the file has a checksum yet, so it is known as the one after the previous file.
	next := len(files.rotated())
	if p.Rotation != nil {
		var err error
		next, err = r.indexAfter(ctx, files, p.Rotation.Previous)
		if err != nil {
			return nil, err
		}
	}
	if next == len(files) {
		return nil, fmt.Errorf("%s %w", r.path, errAbsent)
	}
	if p.Rotation == nil && p.Done > 0 && next > 0 {
		r.writer.board.log.Warn("the position has no checksum, so the log is assumed not to have been rotated since", "lines", p.Done)
	}
	return r.open(ctx, files, next)
}

// searchByChecksum tries each file for the text before the position. Several files
// may begin alike, so it tries those that were written after the previous file first,
// in order. Then come the live file, and the others from the newest back.
func (r *rotatingLog) searchByChecksum(ctx context.Context, files listing) (*openFile, error) {
	var first, last []int
	for i, g := range files {
		if g.live || r.isRecent(g) {
			first = append(first, i)
		} else {
			last = slices.Insert(last, 0, i)
		}
	}
	var changed error    // why the live file is not the one
	var unreadable error // of the first rotated file that is a likely one, and could not be checked
	for _, i := range append(first, last...) {
		found, err := r.open(ctx, files, i)
		switch {
		case err == nil:
			if unreadable != nil {
				r.writer.board.log.Warn("a rotated file could not be checked, and a file that has the applied text is used", "file", files[i].path, "error", unreadable)
			}
			return found, nil
		case errors.Is(err, errMoved) || ctx.Err() != nil:
			return nil, err
		case errors.Is(err, mutlog.ErrChanged):
			if files[i].live {
				changed = err
			}
		case files[i].live:
			return nil, err
		case unreadable == nil && (r.isRecent(files[i]) || r.writer.position.Rotation == nil):
			unreadable = err
		}
	}
	switch {
	case unreadable != nil:
		return nil, fmt.Errorf("%s has changed, and a rotated file that may hold the position cannot be read: %w", r.path, unreadable)
	case changed == nil && !r.opened:
		return nil, fmt.Errorf("%s %w", r.path, errAbsent)
	case changed == nil:
		changed = fmt.Errorf("%s: %w: it was removed", r.path, mutlog.ErrChanged)
	}
	return nil, fmt.Errorf("no rotated file has the text that was applied, and %w", changed)
}

// isRecent reports whether a rotated file is known to have been written after the previous file.
func (r *rotatingLog) isRecent(g generation) bool {
	known := r.writer.position.Rotation
	return known != nil && g.modified() > known.Previous.Modified
}

// indexAfter returns the index of the file that follows previous.
func (r *rotatingLog) indexAfter(ctx context.Context, files listing, previous previousFile) (int, error) {
	if previous == (previousFile{}) {
		return 0, nil
	}
	var untouched, recent []int
	for i, g := range files.rotated() {
		if g.modified() == previous.Modified {
			untouched = append(untouched, i)
		} else if r.isRecent(g) {
			recent = slices.Insert(recent, 0, i)
		}
	}
	candidates := untouched
	if previous.Text.Length > 0 { // its time changes if it is copied, or appended to
		candidates = append(candidates, recent...)
	}
	for _, i := range candidates {
		if previous.Text != (prefix{}) {
			same, err := r.beginsWith(ctx, files[i], previous.Text)
			if err != nil {
				return 0, err
			} else if !same {
				continue
			}
		}
		return i + 1, files.checkSuccessor(i)
	}
	if len(recent) > 0 {
		return 0, fmt.Errorf("%s: %w: it was rotated, and the rotated file that the position follows is gone, so later ones may be too", r.path, mutlog.ErrChanged)
	}
	return len(files.rotated()), nil
}

// open opens a file at the writer's position.
func (r *rotatingLog) open(ctx context.Context, files listing, i int) (*openFile, error) {
	w := r.writer
	text, err := r.openText(files[i])
	if err != nil {
		return nil, err
	}
	lines, err := r.openLines(ctx, w, files[i].path, text.Reader)
	if err == nil {
		err = lines.log.Resume(w.position.log)
	}
	if err == nil && w.position.Rotation == nil {
		err = r.notePrevious(ctx, files[:i])
	}
	if err != nil {
		text.file.Close()
		return nil, err
	}
	lines.skip = w.position.Done
	return &openFile{generation: files[i], text: text, lines: lines, files: files}, nil
}

// notePrevious gives a Rotation to a position that has none. The files before the position's are never applied.
func (r *rotatingLog) notePrevious(ctx context.Context, before listing) error {
	var previous previousFile
	if len(before) > 0 {
		g := before[len(before)-1]
		text, err := r.readPrefix(ctx, g, unreadPrefixBytes)
		if errors.Is(err, errMoved) || ctx.Err() != nil {
			return cmp.Or(ctx.Err(), err)
		}
		previous = previousFile{Modified: g.modified(), Text: text} // an unreadable file is known by its time alone
	}
	r.writer.position.Rotation, r.unsaved = &rotation{Previous: previous}, true
	return nil
}

// passShortCopy looks for a copy of the position's file that ends before the
// position, and moves the position past it. copytruncate leaves such a copy when
// the source has read lines that were written between the copying and the truncation.
// So does compressing a renamed file to which the writer still appends.
func (r *rotatingLog) passShortCopy(ctx context.Context, files listing) (passed bool, err error) {
	p := r.writer.position
	var longest previousFile
	var path string
	for _, g := range files.rotated() {
		if !r.isRecent(g) {
			continue
		}
		whole, err := r.readPrefix(ctx, g, markOf(p).Offset)
		if err != nil {
			return false, err
		}
		within := slices.DeleteFunc(slices.Clone(p.Rotation.Checkpoints), func(c prefix) bool { return c.Length > whole.Length })
		if len(within) == 0 || whole.Length == markOf(p).Offset || whole.Length < longest.Text.Length {
			continue
		}
		same, err := r.beginsWith(ctx, g, within[len(within)-1])
		if err != nil {
			return false, err
		}
		if same {
			longest, path = previousFile{Modified: g.modified(), Text: whole, Applied: true}, g.path
		}
	}
	if path == "" {
		return false, nil
	}
	r.writer.board.log.Warn("the rotated copy lacks the last lines that were applied; any that followed them in the original are lost",
		"copy", path, "missing_bytes", markOf(p).Offset-longest.Text.Length)
	err = r.moveToNextFile(ctx, longest, p.log)
	return err == nil, err
}

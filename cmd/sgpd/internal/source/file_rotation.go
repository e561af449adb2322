package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"time"

	"github.com/sgpd/sgpd/internal/tail"
)

const (
	pollPeriod = 20 * time.Millisecond // between reads at the end of a file
	listPeriod = time.Second           // between listings, while no rotation is under way
)

// A rotatingLog follows a regular file through its rotations.
//
// The position is always in one file, which its checksum identifies. Once that
// file has ended, one commit moves the position to the start of the next, and
// records the old one as its predecessor. So after a crash at any point, locate
// finds the file from the position alone.
type rotatingLog struct {
	*logFile
	writer *writer
	opened bool // the position's file has been found at least once
	// sawRotation says that the live file was seen to be renamed or truncated, so
	// the next one is new even if it begins with the same text.
	sawRotation bool
	lateChecked int64 // the time of the previous file when it was last checked for late lines
}

// An openFile is the generation that the position is in.
type openFile struct {
	generation
	text  *fileText
	lines *lineReader

	files  listing // the latest, which was made at listed
	listed time.Time
	// quiet is when the file was first seen to have a successor, or last grew after that.
	quiet       time.Time
	quietLength int64
}

func (r *rotatingLog) follow(ctx context.Context) error {
	for {
		f, err := r.locate(ctx)
		if err != nil {
			return err
		}
		r.opened = true
		for err == nil {
			f, err = r.readAndClose(ctx, f)
		}
		if !errors.Is(err, errMoved) && !errors.Is(err, tail.ErrChanged) {
			return err
		}
	}
}

// readAndClose commits the lines of a file until it has ended, and returns the next file.
func (r *rotatingLog) readAndClose(ctx context.Context, f *openFile) (*openFile, error) {
	defer f.text.file.Close()
	if !f.live {
		r.writer.board.log.Info("reading a rotated file", "file", f.path)
	}
	next, err := r.awaitSuccessor(ctx, f)
	if err != nil {
		r.sawRotation = r.sawRotation || f.live && errors.Is(err, tail.ErrChanged)
		return nil, err
	}
	// A copy whose original has not been truncated is no file of its own: the original goes on from the same place.
	isCopy := false
	if f.text.Offset() > 0 && (!r.sawRotation || !f.files[next].live) {
		isCopy, err = r.beginsWith(ctx, f.files[next], f.text.prefix())
		if err != nil {
			return nil, err
		}
	}
	if isCopy {
		r.writer.board.log.Info("a rotated file is taken for a copy, as the next begins with all its text", "file", f.path, "next", f.files[next].path)
	} else if err := r.finish(ctx, f); err != nil {
		return nil, err
	}
	return r.open(ctx, f.files, next)
}

// awaitSuccessor commits lines as they come. It returns the index in f.files of
// the next file, once no more lines are expected in this one.
func (r *rotatingLog) awaitSuccessor(ctx context.Context, f *openFile) (int, error) {
	for {
		err := r.commitLines(ctx, f)
		idle := errors.Is(err, tail.ErrIdle)
		if err != nil && !idle {
			return 0, err
		}
		if err := r.watchFolder(ctx, f, idle); err != nil {
			return 0, err
		}
		if !idle {
			continue
		}
		next, err := r.successor(f)
		if err != nil || next > 0 {
			return next, err
		}
		if err := r.saveRotation(ctx); err != nil {
			return 0, err
		}
		if err := sleep(ctx, pollPeriod); err != nil {
			return 0, err
		}
	}
}

// commitLines commits what one Fill reads. The log has a position only at the end
// of that, so a batch that the writer splits has the one before it, and a count
// of the lines to pass over.
func (r *rotatingLog) commitLines(ctx context.Context, f *openFile) error {
	w := r.writer
	w.board.following(r.lag(f))
	capacity := w.capacity()
	if f.text.compressed {
		capacity = min(capacity, maxBatchBytes/compressedBatchDivisor)
	}
	if err := f.lines.fill(capacity); err != nil || w.empty() {
		return err
	}
	before := markOf(w.position)
	if f.live && before.Offset == 0 {
		// A truncation cannot be noticed before any text has been read, but the copy that came with it can.
		files, err := r.list(ctx)
		if err == nil && !files.sameRotated(f.files) {
			err = errMoved
		}
		if err != nil {
			w.discard()
			return err
		}
	}
	r.unsaved = false
	return w.move(ctx, func(p *position) {
		p.Done, p.log = 0, f.lines.log.Position()
		if before.Offset > 0 {
			p.Rotation = p.Rotation.withCheckpoint(prefix{before.Offset, before.Sum}, markOf(*p).Offset)
		}
	})
}

// saveRotation commits a new Rotation if no lines have carried it. Without it, lines
// that were written and rotated away while the daemon was down would be overlooked.
func (r *rotatingLog) saveRotation(ctx context.Context) error {
	w := r.writer
	if !r.unsaved || markOf(w.position).Offset > 0 {
		return nil
	}
	r.unsaved = false
	w.push(message{silent: true, lane: -1}, nil)
	return w.move(ctx, func(p *position) {
		if p.log == nil {
			p.log = rewind(nil)
		}
	})
}

// watchFolder brings f.files up to date from time to time, and at once when the end of a rotated file is reached.
func (r *rotatingLog) watchFolder(ctx context.Context, f *openFile, idle bool) error {
	due := time.Since(f.listed) >= listPeriod
	if idle && !due {
		// The listing decides whether to leave the file, unless the live file is this one or is still empty.
		live, err := os.Stat(r.path)
		if err != nil {
			due = f.live
		} else {
			due = !os.SameFile(live, f.info) && (f.live || live.Size() > 0) || !f.quiet.IsZero()
		}
	}
	if !due {
		return nil
	}
	files, err := r.list(ctx)
	if err != nil {
		return err
	}
	i := files.index(f.info)
	isLive := i >= 0 && files[i].live
	if isLive && markOf(r.writer.position).Offset == 0 && !files.sameRotated(f.files) {
		return errMoved // see commitLines
	}
	if !files.sameFiles(f.files) {
		f.quiet = time.Time{}
	}
	r.sawRotation = r.sawRotation || f.live && !isLive
	f.files, f.listed, f.live = files, time.Now(), isLive
	if i < 0 {
		return nil
	}
	f.generation, r.reading = files[i], files[i].path
	return r.reportLateLines(ctx, files[:i])
}

// successor returns the index in f.files of the file to go on with, or 0 while
// lines may still be appended to f, which has been read to its present end.
func (r *rotatingLog) successor(f *openFile) (int, error) {
	i := f.files.index(f.info)
	if i < 0 { // it was compressed or removed
		if r.hasBeenQuiet(f) {
			return 0, errMoved
		}
		return 0, nil
	}
	if i == len(f.files)-1 {
		return 0, nil
	}
	next, gap := f.files[i+1], f.files.checkSuccessor(i)
	longDone := f.text.compressed || !next.live && time.Since(f.info.ModTime()) > r.rotateWait
	switch {
	case longDone && gap == nil:
		return i + 1, nil
	case next.live && next.info.Size() == 0 && !f.text.compressed:
		f.quiet = time.Time{} // the writer has not turned to the new file yet
	case r.hasBeenQuiet(f):
		return i + 1, gap
	}
	return 0, nil
}

// hasBeenQuiet reports whether rotateWait has passed since the first call, and since the file last grew.
func (r *rotatingLog) hasBeenQuiet(f *openFile) bool {
	if f.quiet.IsZero() || f.text.Offset() != f.quietLength {
		f.quiet, f.quietLength = time.Now(), f.text.Offset()
	}
	return time.Since(f.quiet) >= r.rotateWait
}

// finish commits the rest of a file, in which a last line without a newline is
// bad, and moves the position to the start of the next.
func (r *rotatingLog) finish(ctx context.Context, f *openFile) error {
	// The time is taken first, so that a line which comes too late to be read changes it.
	info, err := f.text.file.Stat()
	if err != nil {
		return err
	}
	f.text.Finish()
	for err == nil || errors.Is(err, tail.ErrIdle) {
		err = r.commitLines(ctx, f)
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	previous := previousFile{Modified: info.ModTime().UnixNano(), Text: f.text.prefix(), Applied: true}
	return r.moveToNextFile(ctx, previous, f.lines.log.Position())
}

// moveToNextFile commits the position at the start of the file after previous. log is mutlog's position at the end of previous.
func (r *rotatingLog) moveToNextFile(ctx context.Context, previous previousFile, log []byte) error {
	r.sawRotation, r.unsaved = false, false
	return r.writer.move(ctx, func(p *position) {
		p.Done, p.Lanes, p.log = 0, nil, rewind(log)
		p.Rotation = &rotation{Count: p.Rotation.Count + 1, Previous: previous}
	})
}

// reportLateLines sets aside, as one bad message, what was appended to the previous
// file after the source had left it. Applying that now would put it out of order.
func (r *rotatingLog) reportLateLines(ctx context.Context, before listing) error {
	known := *r.writer.position.Rotation
	untouched := func(g generation) bool { return g.modified() == known.Previous.Modified }
	if !known.Previous.Applied || len(before) == 0 || slices.ContainsFunc(before, untouched) {
		return nil
	}
	g, applied := before[len(before)-1], known.Previous.Text
	if !r.isRecent(g) || g.modified() == r.lateChecked {
		return nil
	}
	start, err := r.readPrefix(ctx, g, applied.Length)
	whole := start
	if err == nil && start == applied {
		whole, err = r.readPrefix(ctx, g, math.MaxInt64)
	}
	if errors.Is(err, errMoved) {
		return nil // the next listing has its new name
	}
	r.lateChecked = g.modified()
	if err != nil && ctx.Err() == nil {
		r.writer.board.log.Warn("a rotated file has changed since it was applied, and cannot be read", "error", err)
	}
	if err != nil || whole.Length <= applied.Length {
		return ctx.Err()
	}
	r.writer.push(message{lane: -1, cause: fmt.Errorf("%d bytes were appended to %s after the source had gone on to the next file, and are not applied: "+
		"they follow byte %d; raise the option rotate_wait", whole.Length-applied.Length, g.path, applied.Length)}, nil)
	known.Previous = previousFile{Modified: g.modified(), Text: whole, Applied: true}
	return r.writer.move(ctx, func(p *position) { p.Rotation = &known })
}

// lag returns the bytes after the position. A compressed file counts as it is stored.
func (r *rotatingLog) lag(f *openFile) int64 {
	info, err := f.text.file.Stat()
	if err != nil {
		return -1
	}
	lag := max(info.Size()-markOf(r.writer.position).Offset, 0)
	if i := f.files.index(f.info); i >= 0 {
		for _, later := range f.files[i+1:] {
			lag += later.info.Size()
		}
	}
	return lag
}

package source

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// readerBytes has what a mutlog.Reader takes, and the batch that it fills.
const readerBytes = 4*mib + maxBatchBytes/4

// defaultRotateWait is the default of the option rotate_wait.
const defaultRotateWait = 2 * time.Second

// logFile follows a growing log or a FIFO. Each line is a message.
type logFile struct {
	path    string
	options mutlog.Options
	// olddir is the folder of the rotated files, if that is not the log's own.
	olddir string
	// rotateWait is how long a rotation, and a writer who has yet to notice it, may pause.
	rotateWait time.Duration
	// maxWindow bounds the memory for decompressing a rotated file.
	maxWindow int64

	read    engine.Batch // the mutations of the lines that the writer holds
	reading string       // the path of the file that those lines are from
	unsaved bool         // the writer's position has a Rotation that no batch has carried yet
}

func newLogFile(a *address) (*logFile, error) {
	f := &logFile{
		path: a.path, olddir: a.option("olddir"), rotateWait: defaultRotateWait, maxWindow: spareWindow,
		options: mutlog.Options{Format: a.option("format"), Columns: a.option("columns"), Follow: true, Timed: true},
	}
	wait, window := a.option("rotate_wait"), a.option("max_window")
	if wait != "" {
		duration, err := time.ParseDuration(wait)
		if err != nil || duration <= 0 {
			return nil, errors.New("the option rotate_wait takes a time such as 500ms or 1m")
		}
		f.rotateWait = duration
	}
	if window != "" {
		bytes, err := humanize.ParseBytes(window)
		if err != nil || bytes < spareWindow || bytes > 1024*mib {
			return nil, errors.New("the option max_window takes a size from 4MiB to 1GiB")
		}
		f.maxWindow = int64(bytes)
	}
	if info, err := os.Stat(f.path); err == nil && info.IsDir() {
		return nil, errors.New("this is a folder")
	}
	return f, f.options.Validate()
}

// canonical returns the name under which replay keeps a file's position, even
// if the file, or its folder, is yet to be made.
func canonical(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	} else if dir := filepath.Dir(path); dir != path {
		return filepath.Join(canonical(dir), filepath.Base(path))
	}
	return path
}

func (f *logFile) reserved() int64 {
	return writerBytes - maxMessageBytes/4 + readerBytes + f.maxWindow - spareWindow
}

func (f *logFile) add(b *engine.Batch, m *message, _ []byte) error {
	mutation.AppendRange(b, &f.read, int(m.from), int(m.to))
	return nil
}

func (*logFile) advance(p *position, m *message) {
	p.pass(m)
	p.Done++
}

func (f *logFile) place(m *message) string { return fmt.Sprintf("%s:%d", f.reading, m.offset) }

func (*logFile) describe(p position) string {
	line := markOf(p).Line + 1
	if (p.Done > 0 || p.log == nil) && len(p.Lanes) > 0 {
		line = p.Lanes[0].Next
	}
	if p.Rotation != nil && p.Rotation.Count > 0 {
		return fmt.Sprintf("line %d of file %d", line, p.Rotation.Count+1)
	}
	return fmt.Sprintf("line %d", line)
}

// A mark is the part of mutlog's position that says how far it is.
type mark struct {
	Offset, Line int64
	Sum          uint64
}

func markOf(p position) (m mark) {
	_ = json.Unmarshal(p.log, &m) // none is the start
	return m
}

// rewind returns mutlog's position for the start of the file that follows the
// one of log. It keeps what is known of the layout, since the new file may have no header row.
func rewind(log []byte) []byte {
	members := map[string]json.RawMessage{"v": []byte("1")}
	_ = json.Unmarshal(log, &members) // it is the reader's own, or empty
	for _, name := range []string{"offset", "line", "sum", "open", "charset", "ahead"} {
		delete(members, name)
	}
	encoded, _ := json.Marshal(members) // its members have just been parsed
	return encoded
}

func (f *logFile) follow(ctx context.Context, w *writer) error {
	info, err := os.Stat(f.path)
	if err == nil && !info.Mode().IsRegular() {
		return f.failure(f.followFIFO(ctx, w))
	}
	return f.failure((&rotatingLog{logFile: f, writer: w}).follow(ctx))
}

// followFIFO keeps no place, since a FIFO cannot be read again.
func (f *logFile) followFIFO(ctx context.Context, w *writer) error {
	lines, err := f.openLines(ctx, w, f.path, nil)
	if err != nil {
		return err
	}
	defer lines.log.Close()
	for {
		w.board.following(-1)
		if err := lines.fill(w.capacity()); err != nil {
			return err
		}
		if err := w.move(ctx, func(p *position) { p.Done, p.Rotation, p.log = 0, nil, nil }); err != nil {
			return err
		}
	}
}

// failure makes final every error but one of the file system, which may pass.
func (*logFile) failure(err error) error {
	switch {
	case errors.Is(err, mutlog.ErrChanged):
		return finalf("%w; %s", err, startOver)
	case errors.As(err, new(*fs.PathError)), errors.Is(err, errAbsent):
		return err
	}
	return finalError{err}
}

// A lineReader gives a writer the lines of one file.
type lineReader struct {
	log       *mutlog.Reader
	writer    *writer
	batch     *engine.Batch
	mutations int // in batch, of the lines visited so far
	skip      int // lines that are still to come, but already committed
}

// openLines opens the file at path, or reads its text from supplied if that is not nil.
func (f *logFile) openLines(ctx context.Context, w *writer, path string, supplied io.Reader) (*lineReader, error) {
	lines := &lineReader{writer: w, batch: &f.read}
	options := f.options
	options.Visit, options.Stdin = lines.visit, supplied
	var err error
	lines.log, err = mutlog.Open(ctx, path, options)
	f.reading = path
	return lines, err
}

func (l *lineReader) visit(line mutlog.Line) (full bool) {
	m := message{offset: line.Number, cause: line.Err, from: int32(l.mutations), to: int32(l.batch.Len())}
	l.mutations = l.batch.Len()
	if l.skip > 0 {
		l.skip--
		return false
	}
	l.writer.push(m, line.Text[:min(len(line.Text), maxQuoted+1)])
	return l.writer.full()
}

// fill gives the writer the next lines, whose mutations take about the given bytes at most.
func (l *lineReader) fill(bytes int64) error {
	l.mutations = 0
	err := l.log.Fill(l.batch, mutlog.Limit{Bytes: bytes})
	if err != nil {
		l.writer.discard() // Fill has dropped their mutations
	}
	return err
}

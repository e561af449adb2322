package budget

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
)

// A mapping is a private, readable part of the executable or of a library.
type mapping struct {
	from, to uintptr
	// pristine says that it cannot be written and never was, so the file has its content.
	pristine bool
}

func imageMappings() (mappings []mapping) {
	smaps, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		return nil
	}
	readOnly := false // the last heading was of a mapping that is kept, and cannot be written
	for line := range strings.Lines(string(smaps)) {
		switch key, rest, _ := strings.Cut(line, " "); {
		case key == "Anonymous:" && readOnly:
			mappings[len(mappings)-1].pristine = strings.HasPrefix(strings.TrimSpace(rest), "0 ")
		case !strings.HasSuffix(key, ":"):
			var m mapping
			_, err := fmt.Sscanf(key, "%x-%x", &m.from, &m.to)
			kept := err == nil && len(rest) > 4 && rest[0] == 'r' && rest[3] == 'p' && strings.Contains(rest, "/")
			readOnly = kept && rest[1] == '-'
			if kept {
				mappings = append(mappings, m)
			}
		}
	}
	return mappings
}

// usedImageBytes is what the engine and a program around it come to touch of a trimmed image.
const usedImageBytes = 20 * mib

var trimmed atomic.Bool

// TrimImage takes the code that the process does not run out of its memory.
var TrimImage = sync.OnceFunc(func() {
	wholeImageBytes()
	trimmed.Store(trim(imageMappings()))
})

// startupBytes returns the peak that a process reaches before it can trim its image.
func startupBytes() int64 { return wholeImageBytes()*8/7 + 6*mib }

// imageBytes returns what the executable and its libraries take.
func imageBytes() int64 {
	if trimmed.Load() {
		return min(wholeImageBytes(), usedImageBytes)
	}
	return wholeImageBytes()
}

// wholeImageBytes is seven eighths of the mappings, since the kernel maps
// cached pages around each one that is touched.
var wholeImageBytes = sync.OnceValue(func() (total int64) {
	for _, m := range imageMappings() {
		total += int64(m.to - m.from)
	}
	if total == 0 {
		return 24 * mib
	}
	return total - total/8
})

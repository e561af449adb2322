package engine

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"
	"time"
)

// stateFormat changes whenever the layout of state or the bits of a result do.
// State of another format is rebuilt from the graph.
const stateFormat = 4

// identity names what computed an analysis's state: the spec and the algorithm's
// code. State with another identity is recomputed.
func (e *evaluator) identity(a *analysis) string {
	return fmt.Sprintf("format %d, %q, %s", stateFormat, a.spec.String(), e.codeIdentity(a.spec.Algorithm))
}

// codeIdentity names an algorithm's code by its version or, if it declares
// none, by the executable that holds it.
func (e *evaluator) codeIdentity(name string) string {
	algorithm, err := e.algorithm(name)
	if err != nil || algorithm.Version == "" {
		return "executable " + executableIdentity()
	}
	return fmt.Sprintf("version %q, weights %d", algorithm.Version, algorithm.Weights)
}

// processStart is a time shortly after the executable was loaded.
var processStart = time.Now()

// executableIdentity returns a hash of the running executable. A build id would
// not do, since the linker can be told to leave it out or to fix it. If the
// executable cannot be read, the identity is random, so that no other process
// takes up this one's state.
var executableIdentity = sync.OnceValue(func() string {
	file, err := openExecutable()
	if err != nil {
		return rand.Text()
	}
	defer file.Close()
	hash := sha256.New()
	// The file is read through a small buffer, and never becomes resident memory.
	if _, err := io.Copy(hash, file); err != nil {
		return rand.Text()
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
})

// openExecutable opens the file that this process runs, and never one that has
// replaced it since.
func openExecutable() (*os.File, error) {
	if runtime.GOOS == "linux" {
		return os.Open("/proc/self/exe") // which follows the file when it is renamed or removed
	}
	path, err := os.Executable()
	if err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && info.ModTime().After(processStart) {
		err = fmt.Errorf("%s has changed since this process started", path)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

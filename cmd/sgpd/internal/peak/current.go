package peak

import (
	"fmt"
	"os"
)

// Current returns the memory that the process holds now, in bytes, or its peak
// where the system does not tell.
func Current() (int64, error) {
	statm, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		return Resident()
	}
	var size, pages int64
	_, err = fmt.Sscan(string(statm), &size, &pages)
	return pages * int64(os.Getpagesize()), err
}

package budget

import (
	"fmt"
	"os"
	"strings"
	"sync"
)

// imageBytes returns what the executable and its libraries take. Up to seven
// eighths of their mappings become resident, since the kernel maps cached pages
// around each one that is touched.
var imageBytes = sync.OnceValue(func() int64 {
	maps, err := os.ReadFile("/proc/self/maps")
	if err != nil {
		return 24 * mib
	}
	var total int64
	for line := range strings.Lines(string(maps)) {
		var from, to int64
		var mode string
		_, err := fmt.Sscanf(line, "%x-%x %s", &from, &to, &mode)
		if private := strings.HasPrefix(mode, "r") && strings.HasSuffix(mode, "p"); err == nil && private && strings.Contains(line, "/") {
			total += to - from
		}
	}
	return total - total/8
})

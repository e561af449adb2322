package budget

import "golang.org/x/sys/unix"

// Where the page cache has large folios, touching a byte maps megabytes, and a
// whole executable is soon resident. No fault maps pages beyond its own area,
// and stripes that differ in their advice are areas of their own.
const stripe = 32 << 10

// trim cuts the mappings that the files can restore into stripes, and drops their pages.
func trim(mappings []mapping) bool {
	advise := func(from, to uintptr, advice int) bool {
		_, _, errno := unix.Syscall(unix.SYS_MADVISE, from, to-from, uintptr(advice))
		return errno == 0
	}
	step, ok := uintptr(max(stripe, unix.Getpagesize())), len(mappings) > 0
	for _, m := range mappings {
		if !m.pristine {
			continue
		}
		for at := m.from; at < m.to; at += 2 * step {
			ok = ok && advise(at, min(at+step, m.to), unix.MADV_DONTDUMP)
		}
		ok = ok && advise(m.from, m.to, unix.MADV_DONTNEED)
	}
	return ok
}

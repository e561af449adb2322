package server

import (
	"math"

	"golang.org/x/sys/unix"
)

// What the daemon uses file descriptors for.
const (
	// storeDescriptors are Pebble's 160 open tables, its logs and compactions, and the temporary files of bounded work.
	storeDescriptors = 256
	// sourceDescriptors are a source's files, or its connections to brokers.
	sourceDescriptors = 32
	// A connection has its socket and a spool's file. A third descriptor is left
	// for the files of analyses, which are few beside connections but have no limit.
	connectionDescriptors = 3

	leastConnections = 8
)

// descriptorLimit returns how many files the process may have open. Go has
// raised the soft limit to the hard one by now.
func descriptorLimit() int {
	var limit unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

// connectionsWithin returns how many connections leave the store and the sources their descriptors.
func connectionsWithin(descriptors, sources int) int {
	return max((descriptors-storeDescriptors-sources*sourceDescriptors)/connectionDescriptors, leastConnections)
}

// warnOfDescriptors says so if the limit on open files has lowered the limit on connections.
func (s *Server) warnOfDescriptors() {
	wanted := s.limits.wantedConnections
	if s.limits.connections < wanted {
		s.log.Warn("the limit on open files allows fewer connections; raise it with ulimit -n or LimitNOFILE=",
			"open_files", descriptorLimit(), "connections", s.limits.connections, "wanted_connections", wanted,
			"wanted_open_files", storeDescriptors+len(s.config.Sources)*sourceDescriptors+wanted*connectionDescriptors)
	}
}

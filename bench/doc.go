// Package bench holds Go benchmarks of the library and the daemon. The command
// in compare measures the binary against its peers and at scale.
package bench

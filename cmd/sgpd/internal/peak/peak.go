// Package peak measures what the budget bounds.
package peak

// Resident returns the most memory that the process has held, in bytes.
func Resident() (int64, error) { return resident() }

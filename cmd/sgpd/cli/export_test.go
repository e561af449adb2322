package cli

// The two halves of Main, for a test that watches the progress of a command.
var (
	UntilSignal = untilSignal
	Execute     = execute
)

// StopIdle lets a test shorten the wait for a command that is stuck.
var StopIdle = &stopIdle

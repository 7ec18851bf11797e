// Package sandbox runs one Lua policy in a child process, which is this program
// started again. A process is the only limit that holds: the interpreter cannot
// interrupt a string operation, or bound its own memory.
//
// The two sides take turns on the child's standard input and output, in gob:
//
//	parent: Source   Call     Call     ... end of input
//	child:  Reply    Reply    Reply    ... exits
//
// A child that passes a limit exits with a code that names it.
package sandbox

import "time"

// The hooks that a script may define.
const (
	ShouldSave    = "should_save"
	ShouldRewrite = "should_rewrite"
	ShouldBackup  = "should_backup"
	KeepBackup    = "keep_backup"
	OnSave        = "on_save"
	OnRewrite     = "on_rewrite"
	OnBackup      = "on_backup"
)

var hooks = []string{ShouldSave, ShouldRewrite, ShouldBackup, KeepBackup, OnSave, OnRewrite, OnBackup}

const (
	serveCommand = "serve-policy"

	// cpuLimit bounds one call. It counts processor time, so that a busy machine
	// does not break a sound script.
	cpuLimit = time.Second
	// callLimit and startLimit are for a child that is stopped or starved.
	callLimit  = 5 * time.Second
	startLimit = 30 * time.Second
	// memoryLimit bounds what a script holds on to.
	memoryLimit = 64 << 20

	exitTime   = 71
	exitMemory = 72
)

// Source is a script, ready to run.
type Source struct {
	// Name is the file's name in messages.
	Name    string
	Text    string
	Options map[string]string
	Now     time.Time
}

// Call runs one hook. Its arguments are those of State, Schedule and Table that are set.
type Call struct {
	// Hook may be "", to see whether the child lives.
	Hook string
	// Now is the time that the script sees.
	Now      time.Time
	State    *State
	Schedule string
	// Table holds strings, bools, ints, int64s and float64s.
	Table map[string]any
}

// State becomes the table of that name. Durations are in seconds.
type State struct {
	Changes, Keys, UsedMemory, LogSize, BaseSize, FreeDisk int64
	SinceSave, WritesPerSecond, LastSaveDuration           float64
	Replica, KeepsLog, Saving, Rewriting                   bool
	LastSaveError                                          string
	Watched                                                map[string]int64
}

// Verdict is what a hook returned.
type Verdict int

// Abstain is nil.
const (
	Abstain Verdict = iota
	Yes
	No
)

// Reply answers a Source or a Call.
type Reply struct {
	Verdict Verdict
	// Reason is a hook's second result.
	Reason   string
	Messages []Message
	// Error is a Lua error, which the child survives.
	Error string

	// What a Source has declared.
	Hooks, Watch, Durable []string
}

// Message is one line of text from a script, or about it.
type Message struct {
	Kind MessageKind
	Text string
}

// MessageKind says where a Message goes.
type MessageKind int

// A Warning is about a likely mistake in the script.
const (
	Log MessageKind = iota
	Warning
	Alert
)

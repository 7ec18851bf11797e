package sdk

import (
	"context"
	"io"
)

// Strategy decides what is stored and where. This interface alone keeps
// snapshots; a strategy that also keeps a log is a [LogLeaser] or a
// [LogStreamer].
//
// A plugin may be killed at any moment and started again. The server then calls
// Open but not Load, and carries on, so all that matters must be in storage.
// Load, Save and Rewrite never overlap each other.
type Strategy interface {
	// Open checks the settings and takes them on. It changes nothing in storage.
	// It is called first, and again whenever a setting changes.
	Open(ctx context.Context, settings Settings) (Traits, error)

	// Load hands what is stored to loader: at most one snapshot, then the log
	// that follows it. It is also where a strategy repairs what a crash left.
	Load(ctx context.Context, loader Loader) (Loaded, error)

	// Save stores an RDB stream for SAVE, BGSAVE, save points and shutdown. It
	// returns nil only once the snapshot is durable. If reading ends in anything
	// but io.EOF, what was stored before must stay as it was. Save does not
	// shorten the log.
	Save(ctx context.Context, snapshot io.Reader) error
}

// LogStrategy is a strategy that keeps every write in a log of RESP commands.
type LogStrategy interface {
	Strategy

	// Rewrite stores an RDB stream of the dataset as it was at the given place
	// in the log. In one atomic step the snapshot becomes the new base and all
	// the log before that place is dropped. Appends go on meanwhile. On failure
	// the old base and the whole log must stay. It returns the size of the base.
	Rewrite(ctx context.Context, at LogPosition, snapshot io.Reader) (baseSize int64, err error)
}

// LogLeaser lends the server a local file, which the server appends to and
// syncs without a round trip to the plugin.
type LogLeaser interface {
	LogStrategy

	// Lease returns an existing, durable file to append to. The server goes on
	// writing to the segment it had until Lease returns, and syncs that one before
	// it writes to the new one.
	Lease(ctx context.Context, kind LeaseKind) (Segment, error)
}

// LogStreamer takes the log over the plugin connection. Offsets count bytes of
// log since the strategy first stored any; a rewrite does not reset them.
// LogEnd, Append and Sync never overlap each other, but do overlap the rest.
type LogStreamer interface {
	LogStrategy

	// LogEnd returns the offset after the last byte stored. After a restart the
	// server resends from there.
	LogEnd(ctx context.Context) (int64, error)

	// Append stores whole commands and whole transactions at offset, which is
	// always the end of the log. When it returns nil they must survive the death
	// of the plugin. It stores all of them or none, and does not keep the slice.
	Append(ctx context.Context, offset int64, commands []byte) error

	// Sync returns nil once all that was appended would survive a power cut.
	//
	// After Append or Sync fails, the server asks LogEnd, resends from there and
	// syncs. If a failure may have lost bytes that were not synced, as a failed
	// fsync does, write them again or drop them so that LogEnd leaves them out.
	Sync(ctx context.Context) error
}

// Settings are the directives that concern a strategy.
type Settings struct {
	// Dir is the absolute path of the data folder.
	Dir string
	// DBFilename, AppendDirname and AppendFilename are plain names inside Dir.
	DBFilename     string
	AppendDirname  string
	AppendFilename string
	// LoadTruncated is aof-load-truncated: a torn end of the log may be cut off.
	LoadTruncated bool
	// Checksums is aof-checksums: log files are sealed.
	Checksums bool
	// Timestamps is aof-timestamp-enabled.
	Timestamps bool
	// Options are the key=value words of the persistence directive.
	Options map[string]string
	// RunID differs for each start of the server, and stays the same across plugin
	// restarts. A strategy can store it to recognise what this very server wrote.
	// It may be empty.
	RunID string
}

// Traits tell the server how to treat a strategy.
type Traits struct {
	// Volatile means that nothing is stored: the server does not save by itself,
	// and refuses SAVE.
	Volatile bool
	// LockFiles are absolute paths that the server creates and locks for as long
	// as it uses the strategy, to keep a second server off the same data. The
	// server holds them, so that a plugin restart leaves no gap.
	LockFiles []string
}

// Loader receives what a strategy has stored. Each method reads its input to
// the end. The error of either must be returned from Load.
type Loader interface {
	// Expect announces the total number of bytes to come, for progress reports.
	Expect(bytes int64)
	// Snapshot takes one RDB stream.
	Snapshot(part Part) error
	// Log takes whole commands and whole transactions. Lines that start with
	// '#' between commands are skipped. Each part starts in database 0.
	Log(part Part) error
}

// Part is one stored piece. Set either Reader, or Path and Length: the server
// reads a local file directly, which is faster.
type Part struct {
	// Name is what error messages call the piece.
	Name string
	// Reader holds the bytes.
	Reader io.Reader
	// Path names a local file that holds Length bytes at Offset.
	Path           string
	Offset, Length int64
}

// Loaded describes what Load found.
type Loaded struct {
	// Found is false when nothing at all was stored.
	Found bool
	// NeedsBase is set by a log strategy that has no log to append to: the store
	// is new, cannot be continued, or is of another format. Before it takes any write the
	// server then calls Rewrite, with a [LeaseDetached] segment if it leases.
	NeedsBase bool
	// BaseSize and LogSize are the bytes in the base and in the log after it.
	BaseSize, LogSize int64
}

// LeaseKind says which segment the server asks for.
type LeaseKind int

const (
	// LeaseCurrent is the last segment of the log, to go on after Load.
	LeaseCurrent LeaseKind = iota
	// LeaseNext is a new, empty segment that is already part of the log. A
	// Rewrite at its start usually follows.
	LeaseNext
	// LeaseDetached is a new, empty segment that does not continue the stored
	// log, as after CONFIG SET appendonly yes or a replica's full sync. Load
	// ignores it until a Rewrite at its start succeeds.
	LeaseDetached
)

// Segment is a leased log file.
type Segment struct {
	// ID is the strategy's own name for it, given back in [LogPosition].
	ID string
	// Path is the absolute path of the file.
	Path string
}

// LogPosition is the place in the log that a snapshot corresponds to.
type LogPosition struct {
	// Segment is, for a [LogLeaser], the ID of the segment that starts there.
	Segment string
	// Offset is, for a [LogStreamer], the offset of the first later byte. All
	// earlier bytes have been appended before Rewrite is called. It lies between
	// two commands, but may be inside what one Append stored.
	Offset int64
}

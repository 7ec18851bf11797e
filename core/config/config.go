// Package config reads, checks, changes and rewrites a redis.conf.
//
// One table describes every directive. [Load] layers, from weakest to strongest,
// the defaults, the file, HOLDFAST_* variables and the command line. The layers
// are viper's, and the file reaches it through a codec for Redis's syntax.
package config

import (
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
)

// Config holds the value of every directive. A field is tied to its directive by
// name, or by a tag where the two differ. Numbers are in the directive's own unit,
// and a choice among words is in lower case. Start from [Default] or [Load].
type Config struct {
	// File is the absolute path of the file that was loaded, or "".
	File string `directive:"-"`
	// Notes are for the operator, once: settings without effect, doubtful spellings.
	Notes []string `directive:"-"`

	// Network.
	Bind           []string // a leading "-" marks an address that may be unavailable
	Port           int
	UnixSocket     string
	UnixSocketPerm fs.FileMode
	ProtectedMode  bool
	TCPKeepalive   int // seconds
	Timeout        int // seconds
	HTTPListen     string

	// Process and log.
	Daemonize         bool
	Supervised        string // no, systemd, upstart or auto
	PidFile           string
	LogLevel          string // debug, verbose, notice, warning or nothing
	LogFile           string
	SyslogEnabled     bool
	SyslogIdent       string
	SyslogFacility    string
	Databases         int
	Hz                int
	ShutdownTimeout   int // seconds
	ShutdownOnSigint  Shutdown
	ShutdownOnSigterm Shutdown

	// Snapshots.
	Dir                     string // absolute after Load
	DBFilename              string
	Save                    []SavePoint
	StopWritesOnBgsaveError bool
	RDBCompression          bool
	RDBChecksum             bool
	RDBKeySaveDelay         int // microseconds
	KeyLoadDelay            int // microseconds

	// Append-only file.
	AppendOnly               bool
	AppendFilename           string
	AppendDirname            string
	AppendFsync              string // always, everysec or no
	NoAppendFsyncOnRewrite   bool
	AutoAOFRewritePercentage int
	AutoAOFRewriteMinSize    int64
	AOFLoadTruncated         bool
	AOFUseRDBPreamble        bool
	AOFTimestampEnabled      bool
	AOFChecksums             bool

	// Plugins, policies and backups.
	Persistence        Named
	PersistenceFrom    Named // its Name is "" when there is none
	PluginDir          string
	SavePolicy         Named            // its Name is "" when there is none
	BackupTargets      []BackupTarget   `directive:"backup-target"`
	BackupSchedules    []BackupSchedule `directive:"backup-schedule"`
	BackupStreams      []Named          `directive:"backup-stream"`
	BackupCompression  string           // none or zstd
	BackupEncrypt      Named            // its Name is "", age or gpg
	BackupAlertURL     string
	BackupHeartbeatURL string
	BackupRole         string // primary, replica or any
	RestoreIfEmpty     string

	// Limits and eviction.
	MaxClients                int
	ProtoMaxBulkLen           int64
	ClientQueryBufferLimit    int64
	ClientOutputBufferLimit   OutputLimits
	MaxMemory                 int64
	MaxMemoryPolicy           string
	MaxMemorySamples          int
	MaxMemoryEvictionTenacity int
	MaxMemoryClients          int64 // bytes, or if negative a percentage of MaxMemory
	LFULogFactor              int
	LFUDecayTime              int // minutes

	// Encodings.
	HashMaxListpackEntries int
	HashMaxListpackValue   int
	ListMaxListpackSize    int
	SetMaxIntsetEntries    int
	SetMaxListpackEntries  int
	SetMaxListpackValue    int
	ZsetMaxListpackEntries int
	ZsetMaxListpackValue   int
	HLLSparseMaxBytes      int
	StreamNodeMaxBytes     int
	StreamNodeMaxEntries   int

	// Observation and scripts.
	SlowlogLogSlowerThan           int64 // microseconds
	SlowlogMaxLen                  int
	LatencyMonitorThreshold        int64 // milliseconds
	LatencyTracking                bool
	LatencyTrackingInfoPercentiles []float64
	NotifyKeyspaceEvents           KeyspaceEvents
	TrackingTableMaxKeys           int
	BusyReplyThreshold             int64 // milliseconds

	// Access.
	RequirePass            string
	Users                  []User `directive:"user"`
	ACLFile                string
	ACLLogMaxLen           int
	ACLPubsubDefault       string   // allchannels or resetchannels
	RenameCommands         []Rename `directive:"rename-command"`
	EnableProtectedConfigs string   // no, yes or local
	EnableDebugCommand     string   // no, yes or local

	// TLS.
	TLSPort              int
	TLSCertFile          string
	TLSKeyFile           string
	TLSKeyFilePass       string
	TLSClientCertFile    string
	TLSClientKeyFile     string
	TLSClientKeyFilePass string
	TLSCACertFile        string
	TLSCACertDir         string
	TLSAuthClients       string // yes, no or optional
	TLSReplication       bool
	TLSProtocols         string
	TLSCiphers           string
	TLSCiphersuites      string
	TLSSessionCaching    bool

	// Replication.
	ReplicaOf                    Address // its Host is "" on a primary
	MasterAuth                   string
	MasterUser                   string
	BindSourceAddr               string
	ReplicaReadOnly              bool
	ReplicaServeStaleData        bool
	ReplicaPriority              int
	ReplicaAnnounced             bool
	ReplicaAnnounceIP            string
	ReplicaAnnouncePort          int
	ReplicaIgnoreMaxMemory       bool
	ReplicaIgnoreDiskWriteErrors bool
	ReplDisklessSync             bool
	ReplDisklessSyncDelay        int // seconds
	ReplDisklessSyncMaxReplicas  int
	ReplDisklessLoad             string // disabled, on-empty-db or swapdb
	ReplDisableTCPNodelay        bool
	ReplPingReplicaPeriod        int // seconds
	ReplTimeout                  int // seconds
	ReplBacklogSize              int64
	ReplBacklogTTL               int64 // seconds
	MinReplicasToWrite           int
	MinReplicasMaxLag            int // seconds
	PropagationErrorBehavior     string

	// fieldless holds the directives that nothing but CONFIG GET reads.
	fieldless map[string]any
	// places says where each directive that was given got its last value.
	places map[string]Place
	// fromEnv marks the directives whose value came from the environment.
	fromEnv map[string]bool
	// justSet names the directives given to Set since the last Clone.
	justSet []string
	// startDir is what relative paths in File were resolved against.
	startDir string
}

// Default returns the configuration of a server started with no file and no arguments.
func Default() *Config {
	c := &Config{fieldless: map[string]any{}, places: map[string]Place{}, fromEnv: map[string]bool{}}
	for _, d := range table {
		d.reset(c)
	}
	return c
}

// Clone returns a copy that shares no memory with c.
func (c *Config) Clone() *Config {
	clone := *c
	clone.Notes, clone.justSet = slices.Clone(c.Notes), nil
	clone.fieldless = maps.Clone(c.fieldless)
	clone.places = maps.Clone(c.places)
	clone.fromEnv = maps.Clone(c.fromEnv)
	for _, d := range table {
		if d.field != nil {
			unshare(d.fieldOf(&clone))
		}
	}
	return &clone
}

// Path resolves a path from a directive as the server does, against Dir. It keeps "" as it is.
func (c *Config) Path(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(c.Dir, path)
}

// Place says where a directive got its value. It is the zero Place for a default.
func (c *Config) Place(directive string) Place { return c.places[directive] }

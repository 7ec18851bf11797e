package config

var snapshotRows = topic("Snapshots",
	row("dir", working, folder, ".", live|protected|notWhileLoading, "Folder of the data files, and the base of other relative paths."),
	row("dbfilename", working, baseName("dbfilename", "filename"), "dump.rdb", live|protected, "Name of the snapshot file."),
	row("save", working, savePoints, "3600 1 300 100 60 10000", live, "Save once so many seconds and so many changes have passed. Lines add up, and `\"\"` clears them."),
	row("stop-writes-on-bgsave-error", working, yesNo, "yes", live, "Refuse writes while saving fails."),
	row("rdbcompression", working, yesNo, "yes", live, "Compress strings in snapshots with LZF."),
	row("rdbchecksum", working, yesNo, "yes", fixed, "End snapshots with a CRC64."),
	row("rdb-key-save-delay", working, integer(-maxInt-1, maxInt), "0", live|hidden, "Microseconds to pause for each key saved, in tests."),
	row("key-load-delay", working, integer(-maxInt-1, maxInt), "0", live|hidden, "Microseconds to pause for each key loaded, in tests."),
)

var logRows = topic("Append-only file",
	row("appendonly", working, yesNo, "no", live|notWhileLoading, "Log every write."),
	row("appendfilename", working, baseName("appendfilename", "filename"), "appendonly.aof", fixed, "Stem of the names of the log's files."),
	row("appenddirname", working, baseName("appenddirname", "dirname"), "appendonlydir", fixed, "Folder of the log, inside `dir`."),
	row("appendfsync", working, oneOf("everysec", "always", "no"), "everysec", live, "When the log is forced to disk."),
	row("no-appendfsync-on-rewrite", working, yesNo, "no", live, "Do not force the log to disk during a save or rewrite."),
	row("auto-aof-rewrite-percentage", working, count, "100", live, "Growth since the last rewrite that starts the next; 0 is never."),
	row("auto-aof-rewrite-min-size", working, size(0), "64mb", live, "Size below which the log is not rewritten for growth."),
	row("aof-load-truncated", working, yesNo, "yes", live, "Start even if the log ends in a half-written command."),
	row("aof-use-rdb-preamble", working, yesNo, "yes", live, "Write the log's base as a snapshot instead of commands."),
	row("aof-timestamp-enabled", working, yesNo, "no", live, "Note the time in the log, once a second."),
	row("aof-checksums", working, yesNo, "yes", live, "Seal the log with checksums, in lines that Redis skips."),
)

var pluginRows = topic("Plugins and policies",
	row("persistence", working, strategy, "auto", fixed|protected|secret, "Strategy that stores the data. `auto` follows `appendonly` and `aof-use-rdb-preamble`."),
	row("persistence-from", working, formerStrategy, "", fixed|protected|secret, "Strategy whose data moves into that of `persistence` at the next start."),
	row("plugin-dir", working, path, "", fixed|protected, "Folder of strategy and target executables."),
	row("save-policy", working, policy, "", fixed|protected|secret|vital, "Lua script that decides when to save and rewrite."),
)

var backupRows = topic("Backups",
	row("backup-target", working, backupTargets, "", fixed|protected|secret|vital, "A place for backups. One line for each."),
	row("backup-schedule", working, backupSchedules, "", fixed|vital, "When to back up, where to, and how many to keep. One line for each."),
	row("backup-compression", working, oneOf("none", "zstd"), "none", fixed, "Compression of backups."),
	row("backup-encrypt", working, encryption, "", fixed|protected|secret|vital, "Encryption of backups."),
	row("backup-stream", working, backupStreams, "", fixed|vital, "Ship every write to a target, for restores to any second."),
	row("backup-alert-url", working, webhook, "", fixed|protected|secret|vital, "Webhook told of failures, overdue backups and recoveries."),
	row("backup-heartbeat-url", working, webhook, "", fixed|protected|secret|vital, "URL called after each good backup."),
	row("backup-role", working, oneOf("primary", "replica", "any"), "primary", fixed|vital, "Replication role in which this server takes backups."),
	row("restore-if-empty", working, optionalName, "", fixed|vital, "Target to restore from when the server starts with no data files."),
)

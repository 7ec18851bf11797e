---@meta
-- The API of a Holdfast policy, for the Lua language server. Add this folder to
-- "workspace.library", and set "runtime.version" to "Lua 5.1".

---A moment in the server's time zone.
---@class holdfast.Time
---@field time integer Unix seconds.
---@field year integer
---@field month integer 1 to 12.
---@field day integer 1 to 31.
---@field hour integer 0 to 23.
---@field minute integer
---@field second integer
---@field weekday integer 1 for Monday to 7 for Sunday.

---@class holdfast.State: holdfast.Time
---@field changes integer Changes that the last good save does not hold.
---@field seconds_since_save integer Since that save ended, or since the start.
---@field writes_per_second number Changes in the last second.
---@field watched table<string, integer> Like `changes`, for each watched pattern.
---@field keys integer In all databases.
---@field used_memory integer Bytes of the dataset.
---@field keeps_log boolean Whether the strategy keeps a log.
---@field log_size integer Bytes, including the base.
---@field base_size integer Bytes of the last rewrite.
---@field free_disk integer Bytes free in the data folder.
---@field role "master"|"replica"
---@field saving boolean
---@field rewriting boolean
---@field last_save_ok boolean True before the first save.
---@field last_save_error string?
---@field last_save_duration number Seconds; 0 before the first save.

---@class holdfast.Outcome
---@field ok boolean
---@field error string?
---@field duration number Seconds.

---@class holdfast.Result: holdfast.Outcome
---@field time integer When it started, in Unix seconds.
---@field keys integer How many it stored.

---@class holdfast.Backup: holdfast.Time
---@field id string
---@field schedule string
---@field target string
---@field size integer Stored bytes.
---@field keys integer
---@field age integer Seconds.

---Of the backup's fields, a failure has only `schedule` and `target`.
---@class holdfast.BackupResult: holdfast.Outcome, holdfast.Backup

holdfast = {}

---The key=value pairs of the save-policy line. Use `tonumber` for numbers.
---@type table<string, string?>
holdfast.options = {}

---Counts changes to matching keys in `state.watched[pattern]`. Call it at the top level.
---@param pattern string As in KEYS.
---@param ... string
function holdfast.watch(pattern, ...) end

---Makes writes to matching keys wait for fsync. It needs a log. Call it at the top level.
---@param pattern string As in KEYS.
---@param ... string
function holdfast.durable(pattern, ...) end

---Writes a line to the server's log.
---@param ... any
function holdfast.log(...) end

---Logs a warning, and sends it to backup-alert-url.
---@param ... any
function holdfast.alert(...) end

---true starts a save, false holds it back, and nil leaves it to the save points.
---@type fun(state: holdfast.State): start: boolean?, reason: string?
should_save = nil

---true starts a rewrite, false holds it back, and nil leaves it to the growth rule.
---@type fun(state: holdfast.State): start: boolean?, reason: string?
should_rewrite = nil

---false skips a run that is due.
---@type fun(state: holdfast.State, schedule: string): boolean?
should_backup = nil

---true holds a backup that retention is about to delete.
---@type fun(backup: holdfast.Backup): boolean?
keep_backup = nil

---@type fun(result: holdfast.Result)
on_save = nil

---@type fun(result: holdfast.Result)
on_rewrite = nil

---@type fun(result: holdfast.BackupResult)
on_backup = nil

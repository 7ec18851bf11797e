// Package state keeps what backups remember between starts, in a folder beside
// the dump. None of it is needed to restore.
//
//	dump.rdb.backup/instance      the name under which this dataset is backed up
//	dump.rdb.backup/state.json    when each schedule last reached each target
//	dump.rdb.backup/lock          held by the running server
//	dump.rdb.backup/stream-NAME/  log that waits for the target NAME
//	dump.rdb.backup/streamed-NAME empty; a base has been stored on that target
package state

import (
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// InstancePattern is a regular expression for the name of an instance.
const InstancePattern = `[A-Za-z0-9][A-Za-z0-9_-]{0,63}`

var validInstance = regexp.MustCompile(`^` + InstancePattern + `$`)

// Folder is the state folder of one dataset.
type Folder struct {
	FS   disk.FS
	Path string
}

// In returns the state folder that goes with a dump.
func In(fsys disk.FS, dir, dbFilename string) Folder {
	return Folder{FS: fsys, Path: filepath.Join(dir, dbFilename+".backup")}
}

// LockPath is the file that the running server holds.
func (f Folder) LockPath() string { return filepath.Join(f.Path, "lock") }

// InstancePath is the file that names the instance.
func (f Folder) InstancePath() string { return filepath.Join(f.Path, "instance") }

// Create makes the folder if need be.
func (f Folder) Create() error {
	if err := f.FS.Mkdir(f.Path, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return f.FS.SyncDir(filepath.Dir(f.Path))
}

// NewInstance invents a name that no unrelated instance has.
func NewInstance() string {
	var random [5]byte
	_, _ = rand.Read(random[:])
	return "holdfast-" + hex.EncodeToString(random[:])
}

// Instance returns the stored name, or "" if there is none.
func (f Folder) Instance() (string, error) {
	text, err := disk.ReadFile(f.FS, f.InstancePath())
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	name := strings.Trim(string(text), "\ufeff \t\r\n")
	if err := checkInstance(name); err != nil {
		return "", fmt.Errorf("%s: %w", f.InstancePath(), err)
	}
	return name, nil
}

// checkInstance refuses a name that cannot be part of an object's name.
func checkInstance(name string) error {
	if !validInstance.MatchString(name) {
		return fmt.Errorf("%.80q is not an instance name: use up to 64 letters, digits, - and _", name)
	}
	return nil
}

// SetInstance stores the name durably.
func (f Folder) SetInstance(name string) error {
	if err := errors.Join(checkInstance(name), f.Create()); err != nil {
		return err
	}
	return disk.WriteFile(f.FS, f.InstancePath(), []byte(name+"\n"))
}

// Progress is how far one schedule has got with one target.
type Progress struct {
	// Covered is the time up to which no run is owed: that of the last backup, of
	// a run that a policy skipped, or of the first start.
	Covered     time.Time `json:"covered"`
	LastSuccess time.Time `json:"last_success,omitzero"`
	LastSkip    time.Time `json:"last_skip,omitzero"`
	// Error is why the last run failed, and Alerted whether a recovery is to be announced.
	Error   string `json:"error,omitempty"`
	Alerted bool   `json:"alerted,omitempty"`
}

// Restored is the key under which a restore leaves the time of its data. Runs
// that were due since then are owed.
const Restored = "restored"

// ProgressPath is the file that holds the progress.
func (f Folder) ProgressPath() string { return filepath.Join(f.Path, "state.json") }

// Progress returns the progress by "schedule/target". Without a file there is none.
func (f Folder) Progress() (map[string]Progress, error) {
	text, err := disk.ReadFile(f.FS, f.ProgressPath())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var progress map[string]Progress
	if err := json.Unmarshal(text, &progress); err != nil {
		return nil, fmt.Errorf("%s: %w", f.ProgressPath(), err)
	}
	return progress, nil
}

// SetProgress replaces what [Folder.Progress] returns.
func (f Folder) SetProgress(progress map[string]Progress) error {
	text, err := json.MarshalIndent(progress, "", "  ")
	if err != nil {
		return err
	}
	return disk.WriteFile(f.FS, f.ProgressPath(), append(text, '\n'))
}

// StreamedPath is the file that [Folder.SetStreamed] makes.
func (f Folder) StreamedPath(target string) string { return filepath.Join(f.Path, "streamed-"+target) }

// SetStreamed notes that continuous backup has stored something on a target.
func (f Folder) SetStreamed(target string) error {
	if noted, err := disk.Exists(f.FS, f.StreamedPath(target)); noted || err != nil {
		return err
	}
	return disk.WriteFile(f.FS, f.StreamedPath(target), nil)
}

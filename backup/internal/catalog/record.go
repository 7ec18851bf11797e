// Package catalog is the layout of backups on a target, which alone is enough to
// list and restore them. A backup's ID is SCHEDULE/INSTANCE-TIME, as in
// daily/holdfast-3f9a1c2be4-20260301T023000Z, and it has up to three objects:
//
//	ID.rdb[.zst][.age|.gpg]   the snapshot
//	ID.json                   its [Record], written last and deleted first
//	ID.hold                   a line of text; while it exists, the backup is not pruned
//
// Objects with other names are not ours, and are never touched.
package catalog

import (
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/holdfast-kv/holdfast/backup/internal/codec"
	"github.com/holdfast-kv/holdfast/backup/internal/state"
)

const (
	// namePattern is a regular expression for the name of a schedule or a target.
	namePattern = `[A-Za-z0-9][A-Za-z0-9_.-]{0,63}`
	// StampLayout is the time in a name, in UTC.
	StampLayout = "20060102T150405Z"
	// Stream takes the place of a schedule's name for the bases of continuous backup.
	Stream = "stream"

	recordVersion = 1
	recordSuffix  = ".json"
	holdSuffix    = ".hold"
)

var (
	objectName = regexp.MustCompile(`^((` + namePattern + `)/(` + state.InstancePattern + `)-(\d{8}T\d{6}Z))(\.json|\.hold|\.rdb` + codec.SuffixPattern + `)$`)
	sha256Hex  = regexp.MustCompile(`^[0-9a-f]{64}$`)
)

// Record describes one backup. Readers ignore fields that they do not know, so
// the version rises only when an old reader would go wrong.
type Record struct {
	Version  int    `json:"version"`
	Instance string `json:"instance"`
	Schedule string `json:"schedule"`
	// Time is the instant of the snapshot.
	Time time.Time `json:"time"`
	// File is the snapshot's name within its folder. Size and SHA256 are of the stored bytes.
	File   string `json:"file"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
	Keys   int64  `json:"keys"`
	Host   string `json:"host"`
	// Writer is random for each process. It shows up two servers that share an instance name.
	Writer string `json:"writer"`
	// Follows is the ID of the stream base whose log was still running when this one was taken.
	Follows string `json:"follows,omitempty"`
}

// ID returns the ID of a backup taken at t.
func ID(schedule, instance string, t time.Time) string {
	return Prefix(schedule, instance) + t.UTC().Format(StampLayout)
}

// Prefix starts the names of one instance's objects under one schedule. It may
// also start those of an instance with a longer name.
func Prefix(schedule, instance string) string { return schedule + "/" + instance + "-" }

// ID returns the backup's ID.
func (r Record) ID() string { return ID(r.Schedule, r.Instance, r.Time) }

// Object returns the name of the snapshot on the target.
func (r Record) Object() string { return path.Join(r.Schedule, r.File) }

// LooksLikeRecord reports whether a file would be a record in a schedule's folder.
func LooksLikeRecord(file string) bool {
	return strings.HasSuffix(file, recordSuffix) && objectName.MatchString(Stream+"/"+file)
}

var errNewer = errors.New("its record was written by a newer Holdfast")

// parseRecord accepts only a record that is about the backup whose name it
// bears, so no record can point at another object.
func parseRecord(id string, text []byte) (Record, error) {
	var r Record
	err := json.Unmarshal([]byte(strings.TrimPrefix(string(text), "\ufeff")), &r)
	if r.Version > recordVersion {
		return Record{}, fmt.Errorf("%w (version %d)", errNewer, r.Version)
	}
	if err != nil {
		return Record{}, fmt.Errorf("its record is not valid JSON: %w", err)
	}
	name := objectName.FindStringSubmatch(r.Schedule + "/" + r.File)
	switch {
	case r.Version < 1 || r.Size <= 0 || r.Keys < 0 || !sha256Hex.MatchString(r.SHA256):
		return Record{}, errors.New("its record is incomplete")
	case r.ID() != id || name == nil || name[1] != id || !strings.HasPrefix(name[5], ".rdb"):
		return Record{}, errors.New("its record describes another file")
	}
	r.Host, r.Follows = OneLine(r.Host), OneLine(r.Follows)
	return r, nil
}

// OneLine makes text from elsewhere safe for a terminal and for INFO.
func OneLine(text string) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text))
}

package aoftool

import (
	"encoding/base64"
	"time"
	"unicode/utf8"
)

// Verdict is the outcome of a check that repairs nothing, for scripts.
type Verdict struct {
	OK    bool          `json:"ok"`
	Error string        `json:"error,omitempty"`
	Files []fileVerdict `json:"files"`
}

type fileVerdict struct {
	Path     string `json:"path"`
	Size     int64  `json:"size"`
	OKUpTo   int64  `json:"ok_up_to"`
	Commands int64  `json:"commands"`
	Fault    string `json:"fault,omitempty"`
	// Torn means that the fault is what a crash leaves.
	Torn bool `json:"torn,omitempty"`
}

// Verdict describes the Run that returned err.
func (c *Check) Verdict(err error) Verdict {
	v := Verdict{OK: err == nil, Error: c.refusal, Files: []fileVerdict{}}
	if err != nil && v.Error == "" {
		v.Error = err.Error()
	}
	for _, file := range c.files {
		row := fileVerdict{Path: file.Path, Size: file.Size, OKUpTo: file.Good, Commands: file.Commands}
		if file.Fault != nil {
			row.Fault, row.Torn = file.Fault.Error(), file.Fault.Tail
		}
		v.Files = append(v.Files, row)
	}
	return v
}

// loggedCommand is a line of "log --json".
type loggedCommand struct {
	Time   time.Time `json:"time,omitzero"`
	File   string    `json:"file"`
	Offset int64     `json:"offset"`
	DB     int       `json:"db"`
	Args   []any     `json:"args"`
}

// jsonArgs wraps what is not UTF-8, which a JSON string would spoil.
func jsonArgs(args [][]byte) []any {
	values := make([]any, len(args))
	for i, arg := range args {
		if utf8.Valid(arg) {
			values[i] = string(arg)
		} else {
			values[i] = map[string]string{"base64": base64.StdEncoding.EncodeToString(arg)}
		}
	}
	return values
}

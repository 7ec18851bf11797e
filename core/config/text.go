package config

import "github.com/holdfast-kv/holdfast/core/internal/textfile"

// TextLines decodes a file that a directive names as a configuration file is
// decoded: whatever its byte-order mark, Unicode encoding and line endings.
func TextLines(data []byte) ([]string, error) {
	lines, _, err := textfile.Lines(data)
	return lines, err
}

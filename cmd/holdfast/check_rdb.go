package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/core/rdb"
)

func newCheckRDBCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "check-rdb FILE",
		Short: "Check an RDB file and count what it holds",
		Long: `Check an RDB file and count what it holds.

Every key is read in full, and the checksum is compared. The first fault is
named with its offset and key, and the exit code is then 1. The file is never
changed. FILE may be "-" for standard input.`,
		Example: `  holdfast check-rdb /var/lib/redis/dump.rdb
  zstd -dc backup.rdb.zst | holdfast check-rdb --json -`,
		Args:    oneArgument("FILE"),
		Version: versionLine(),
		RunE: func(command *cobra.Command, args []string) error {
			report, fault := checkRDB(args[0], command.InOrStdin())
			if asJSON {
				return errors.Join(fault, printJSON(command.OutOrStdout(), report))
			}
			_, err := io.WriteString(command.OutOrStdout(), report.text())
			return errors.Join(fault, err)
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	return command
}

// rdbReport is what check-rdb found. After a fault it counts what came before.
type rdbReport struct {
	File          string            `json:"file"`
	OK            bool              `json:"ok"`
	Fault         *rdbFault         `json:"error,omitempty"`
	Version       int               `json:"version"`
	Bytes         int64             `json:"bytes"`
	TrailingBytes int64             `json:"trailing_bytes"`
	Aux           map[string]string `json:"aux"`
	Keys          int               `json:"keys"`
	KeysByType    map[string]int    `json:"keys_by_type"`
	KeysByDB      map[int]int       `json:"keys_by_database"`
	Expiring      int               `json:"expiring"`
	Expired       int               `json:"expired"`
	Functions     int               `json:"functions"`
}

type rdbFault struct {
	Message string  `json:"message"`
	Offset  int64   `json:"offset"`
	Key     *string `json:"key,omitempty"`
}

func newRDBFault(err error) *rdbFault {
	located, ok := errors.AsType[*rdb.Error](err)
	if !ok {
		return &rdbFault{Message: err.Error()}
	}
	fault := &rdbFault{Message: located.Err.Error(), Offset: located.Offset}
	if located.Key != nil {
		fault.Key = new(string(located.Key))
	}
	return fault
}

func checkRDB(path string, src io.Reader) (rdbReport, error) {
	counted := &watchedReader{src: src}
	defer counted.line.clear()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return rdbReport{File: path, Fault: newRDBFault(err)}, err
		}
		defer file.Close()
		counted.src = file
		if info, err := file.Stat(); err == nil {
			counted.total = info.Size()
		}
	}
	sum, err := rdb.Verify(counted, time.Now().UnixMilli())
	if err == nil {
		_, err = io.Copy(io.Discard, counted)
	}
	report := rdbReport{
		File: path, OK: err == nil, Version: sum.Version, Bytes: sum.Bytes, Aux: sum.Aux,
		Keys: sum.Keys, KeysByType: map[string]int{}, KeysByDB: sum.KeysByDB,
		Expiring: sum.Expiring, Expired: sum.Expired, Functions: sum.Functions,
	}
	for t, count := range sum.KeysByType {
		report.KeysByType[t.String()] = count
	}
	if err != nil {
		report.Fault = newRDBFault(err)
		return report, fmt.Errorf("%s: %w", path, err)
	}
	report.TrailingBytes = counted.done - sum.Bytes
	return report, nil
}

func (r rdbReport) text() string {
	if r.Version == 0 {
		return ""
	}
	var b strings.Builder
	fmt.Fprintf(&b, "RDB version %d, %d bytes read\n", r.Version, r.Bytes)
	for _, name := range slices.Sorted(maps.Keys(r.Aux)) {
		fmt.Fprintf(&b, "  %.100q = %.100q\n", name, r.Aux[name])
	}
	fmt.Fprintf(&b, "keys: %d (%d with an expiry, %d already expired)\n", r.Keys, r.Expiring, r.Expired)
	for _, name := range slices.Sorted(maps.Keys(r.KeysByType)) {
		fmt.Fprintf(&b, "  %s: %d\n", name, r.KeysByType[name])
	}
	for _, db := range slices.Sorted(maps.Keys(r.KeysByDB)) {
		fmt.Fprintf(&b, "  database %d: %d\n", db, r.KeysByDB[db])
	}
	fmt.Fprintf(&b, "function libraries: %d\n", r.Functions)
	if r.TrailingBytes > 0 {
		fmt.Fprintf(&b, "%d more bytes follow the RDB data; if this is an AOF, check-aof reads them\n", r.TrailingBytes)
	}
	if r.OK {
		b.WriteString(r.File + ": OK\n")
	}
	return b.String()
}

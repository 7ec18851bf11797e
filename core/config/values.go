package config

import (
	"net"
	"strconv"
	"strings"
)

// Place is where a setting was written.
type Place struct {
	// Source is a file's path, an environment variable or a few words such as "command line".
	Source string
	// Line counts from 1, and is 0 for a source without lines.
	Line int
}

func (p Place) String() string {
	switch {
	case p.Source == "":
		return "default"
	case p.Line == 0:
		return p.Source
	}
	return p.Source + ":" + strconv.Itoa(p.Line)
}

// SavePoint asks for a snapshot once both figures are reached since the last one.
type SavePoint struct {
	Seconds int64
	Changes int64
}

// Shutdown holds the SHUTDOWN flags that a signal stands for.
type Shutdown struct {
	Save, NoSave, Now, Force bool
}

// OutputLimit disconnects a client whose unsent replies reach Hard bytes, or stay
// above Soft bytes for SoftSeconds. A size of 0 is no limit.
type OutputLimit struct {
	Hard, Soft, SoftSeconds int64
}

// OutputLimits holds the limit of each class of client.
type OutputLimits struct {
	Normal, Replica, PubSub OutputLimit
}

// Address is a TCP endpoint.
type Address struct {
	Host string
	Port int
}

func (a Address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }

// KeyspaceEvents is a set of the letters of notify-keyspace-events.
type KeyspaceEvents uint16

// eventLetters gives each letter its bit. "A" stands for those before the "n".
const eventLetters = "g$lshzxetdnKEm"

// Has reports whether a letter is in the set, by itself or as a part of "A".
func (e KeyspaceEvents) Has(letter byte) bool {
	bit := strings.IndexByte(eventLetters, letter)
	return bit >= 0 && e&(1<<bit) != 0
}

// Option is a key=value argument.
type Option struct {
	Key, Value string
}

// Options are in the order written. Only "recipient" may be repeated. Which keys
// exist is for the plugin or feature that receives them to check.
type Options []Option

// Get returns the value of a key, or "".
func (o Options) Get(key string) string { return o.Map()[key] }

// All returns every value of a key.
func (o Options) All(key string) []string {
	var values []string
	for _, option := range o {
		if option.Key == key {
			values = append(values, option.Value)
		}
	}
	return values
}

// Map returns the options by key.
func (o Options) Map() map[string]string {
	byKey := make(map[string]string, len(o))
	for _, option := range o {
		byKey[option.Key] = option.Value
	}
	return byKey
}

// Named is the value of a directive of the form NAME [key=value ...].
type Named struct {
	Name    string
	Options Options
	Place   Place
}

// BackupTarget is a backup-target line.
type BackupTarget struct {
	Name    string
	URL     string
	Options Options
	Place   Place
}

// BackupSchedule is a backup-schedule line.
type BackupSchedule struct {
	Name    string
	Cron    string
	Options Options
	Place   Place
}

// User is a user line. Its rules are checked by the server, which knows the commands.
type User struct {
	Name  string
	Rules []string
	Place Place
}

// Rename is a rename-command line. An empty To removes the command.
type Rename struct {
	From, To string
	Place    Place
}

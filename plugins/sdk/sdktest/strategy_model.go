package sdktest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/rdb"
	"github.com/holdfast-kv/holdfast/core/resp"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// dataset is a model of the server's data: strings in numbered databases. The
// suite compares datasets and not bytes, because a strategy may store a snapshot
// in another form.
type dataset map[key]string

type key struct {
	db   int
	name string
}

// sample returns a small dataset, which shares only some keys with other samples.
func sample(label string) dataset {
	return dataset{
		{0, "label"}: label, {0, "only-" + label}: "1", {0, "empty"}: "",
		{0, "line\r\nbreak\x00\xff"}: string(noise(label, 300)), {9, "label"}: "in database 9",
	}
}

// largeSample is bigger than what the connection to a plugin buffers, so once
// most of it has been sent, the plugin has seen some.
func largeSample(label string) dataset {
	data := sample(label)
	for i := range 80 {
		name := label + strconv.Itoa(i)
		data[key{0, name}] = string(noise(name, 100<<10))
	}
	return data
}

func (d dataset) sortedKeys() []key {
	return slices.SortedFunc(maps.Keys(d), func(a, b key) int {
		if a.db != b.db {
			return a.db - b.db
		}
		return strings.Compare(a.name, b.name)
	})
}

// snapshot returns the dataset as an RDB stream.
func (d dataset) snapshot() []byte {
	var file bytes.Buffer
	w := rdb.NewWriter(&file, rdb.Options{})
	db := -1
	for _, k := range d.sortedKeys() {
		if k.db != db {
			db = k.db
			w.SelectDB(db)
		}
		w.Key([]byte(k.name), 0)
		w.String([]byte(d[k]))
	}
	_ = w.Close() // a bytes.Buffer cannot fail
	return file.Bytes()
}

// differs names the first difference from want, or returns nil.
func (d dataset) differs(want dataset) error {
	for _, k := range want.sortedKeys() {
		if got, ok := d[k]; !ok {
			return fmt.Errorf("key %q of database %d is missing", k.name, k.db)
		} else if got != want[k] {
			return fmt.Errorf("key %q of database %d holds %s, want %s", k.name, k.db, abridge(got), abridge(want[k]))
		}
	}
	for _, k := range d.sortedKeys() {
		if _, ok := want[k]; !ok {
			return fmt.Errorf("key %q of database %d should not be there", k.name, k.db)
		}
	}
	return nil
}

func abridge(value string) string {
	const shown = 60
	if len(value) <= shown {
		return strconv.Quote(value)
	}
	return fmt.Sprintf("%d bytes that end in %q", len(value), value[len(value)-shown:])
}

// modelLoader is an sdk.Loader that is as strict as the server.
type modelLoader struct {
	data  dataset
	parts int
	// refusal, if set, is returned for every part.
	refusal error
}

func (l *modelLoader) Expect(int64) {}

func (l *modelLoader) Snapshot(part sdk.Part) error {
	if l.parts > 0 {
		return fmt.Errorf("the snapshot %s came after another part", part.Name)
	}
	return l.take(part, l.readSnapshot)
}

func (l *modelLoader) Log(part sdk.Part) error { return l.take(part, l.replay) }

func (l *modelLoader) take(part sdk.Part, read func(io.Reader) error) error {
	if l.parts++; l.refusal != nil {
		return l.refusal
	}
	content := part.Reader
	if content == nil {
		file, err := os.Open(part.Path)
		if err != nil {
			return err
		}
		defer file.Close()
		content = io.NewSectionReader(file, part.Offset, part.Length)
	}
	err := read(content)
	if err == nil {
		_, err = io.Copy(io.Discard, content)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", part.Name, err)
	}
	return nil
}

func (l *modelLoader) readSnapshot(content io.Reader) error {
	file, err := rdb.NewReader(content)
	if err != nil {
		return err
	}
	for {
		record, err := file.Next()
		if err == io.EOF { //nolint:errorlint // a wrapped io.EOF is a file that is cut short
			return nil
		} else if err != nil {
			return err
		}
		if record.Kind == rdb.KindKey {
			l.data[key{record.DB, string(record.Key)}] = string(record.Value)
		}
	}
}

func (l *modelLoader) replay(content io.Reader) error {
	log := aof.NewReader(content, 0)
	db, inTransaction := 0, false
	for {
		args, err := log.Next()
		if errors.Is(err, io.EOF) && !inTransaction {
			return nil
		} else if errors.Is(err, io.EOF) {
			return errors.New("the part ends inside a transaction")
		} else if err != nil {
			return err
		}
		switch name := strings.ToUpper(string(args[0])); {
		case name == "MULTI" || name == "EXEC":
			inTransaction = name == "MULTI"
		case name == "SELECT" && len(args) == 2:
			if db, err = strconv.Atoi(string(args[1])); err != nil {
				return err
			}
		case name == "SET" && len(args) == 3:
			l.data[key{db, string(args[1])}] = string(args[2])
		case name == "APPEND" && len(args) == 3:
			l.data[key{db, string(args[1])}] += string(args[2])
		default:
			return fmt.Errorf("the suite knows no command %q with %d arguments", name, len(args)-1)
		}
	}
}

// journalKey is what all logged commands append to, so that one that is lost,
// repeated or out of order shows. It is not in database 0, so that a log which
// is split without regard to SELECT shows too.
var journalKey = key{3, "journal"}

// transaction returns the commands that append text to journalKey, in two steps.
func transaction(text string, selectFirst bool) (commands []byte) {
	if selectFirst {
		commands = resp.AppendCommand(commands, "SELECT", strconv.Itoa(journalKey.db))
	}
	commands = resp.AppendCommand(commands, "MULTI")
	commands = resp.AppendCommand(commands, "APPEND", journalKey.name, text[:len(text)/2])
	commands = resp.AppendCommand(commands, "APPEND", journalKey.name, text[len(text)/2:])
	return resp.AppendCommand(commands, "EXEC")
}

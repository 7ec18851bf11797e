package strategies

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// The files that notes call uncommitted get deleted, so they must be in the folder.
func FuzzNotes(f *testing.F) {
	f.Add([]byte("run \"r\"\ndump-offset \"9\"\nuncommitted \"a.1.incr.aof\"\nuncommitted \"a./x/-1.incr.aof\"\nuncommitted \"../a.1.incr.aof\"\n"))
	s := store{Settings: sdk.Settings{Dir: f.TempDir(), AppendFilename: "a"}, fs: disk.OS{}}
	f.Fuzz(func(t *testing.T, text []byte) {
		read := func(text []byte) notes {
			if err := os.WriteFile(s.notesPath(), text, 0o600); err != nil {
				t.Fatal(err)
			}
			n, err := s.readNotes()
			if err != nil {
				t.Fatal(err)
			}
			return n
		}
		n := read(text)
		for _, name := range n.uncommitted {
			if filepath.Dir(s.inFolder(name)) != s.Dir {
				t.Errorf("%q is outside the folder", name)
			}
		}
		if again := read(n.text()); !reflect.DeepEqual(again, n) {
			t.Errorf("%+v reads back as %+v", n, again)
		}
	})
}

package catalog

import (
	"strings"
	"testing"
)

const (
	goodID     = "daily/db-20260301T023000Z"
	goodRecord = `{"version":1,"instance":"db","schedule":"daily","time":"2026-03-01T02:30:00.5Z","file":"db-20260301T023000Z.rdb.zst",
		"size":9,"sha256":"0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef","keys":3,"host":"a\u001b[2J\nb","later":true}`
)

func TestParseRecord(t *testing.T) {
	if r, err := parseRecord(goodID, []byte(goodRecord)); err != nil || r.Object() != goodID+".rdb.zst" || r.Host != "a [2J b" {
		t.Fatalf("got %+v, %v", r, err)
	}
	for _, c := range [][3]string{
		{`"file":"`, `"file":"../`, "another file"},
		{`"file":"`, `"file":"../daily/`, "another file"},
		{`Z.rdb.zst`, `Z.json`, "another file"},
		{`"file":"db-20260301`, `"file":"db-20260302`, "another file"},
		{`"instance":"db"`, `"instance":"../db"`, "another file"},
		{`"version":1`, `"version":2,"size":"other"`, "newer Holdfast"},
		{`"sha256":"0123`, `"sha256":"`, "incomplete"},
		{`}`, ``, "not valid JSON"},
	} {
		if _, err := parseRecord(goodID, []byte(strings.Replace(goodRecord, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %s: got %v, want %q", c[1], err, c[2])
		}
	}
}

func FuzzParseRecord(f *testing.F) {
	f.Add([]byte(goodRecord))
	f.Fuzz(func(t *testing.T, text []byte) {
		if r, err := parseRecord(goodID, text); err == nil && !strings.HasPrefix(r.Object(), goodID+".rdb") {
			t.Errorf("the record leads to %q", r.Object())
		}
	})
}

package setting

import (
	"strings"
	"testing"
)

func FuzzURLAndOptions(f *testing.F) {
	f.Add("scp://user@host:22/a%20b", "identiy")
	f.Fuzz(func(t *testing.T, raw, key string) {
		if u, err := ParseURL(raw, "scp://HOST/PATH", []string{"scp"}); err == nil {
			if _, secret := u.User.Password(); secret || u.RawQuery != "" || strings.ContainsRune(u.Path, 0) {
				t.Errorf("accepted as %#v", u)
			}
		}
		if err := (Options{key: "x"}).Check("identity"); (err == nil) != (key == "identity") {
			t.Errorf("the option gives %v", err)
		}
	})
}

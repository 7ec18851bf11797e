package tlsconf

import (
	"crypto/tls"
	"testing"
)

func FuzzLists(f *testing.F) {
	f.Add("TLSv1.2 tlsv1.3")
	f.Add("DEFAULT:!MEDIUM:ECDHE+AESGCM,-AES128 @SECLEVEL=2")
	f.Fuzz(func(t *testing.T, list string) {
		if oldest, newest, err := parseVersions(list); err == nil && (oldest < tls.VersionTLS10 || newest < oldest) {
			t.Errorf("versions %x to %x", oldest, newest)
		}
		// No ciphers would mean Go's defaults, which the user has not asked for.
		if ids, err := parseCiphers(list); err == nil && list != "" && len(ids) == 0 {
			t.Error("no cipher and no error")
		}
	})
}

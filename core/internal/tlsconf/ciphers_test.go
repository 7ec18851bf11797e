package tlsconf

import (
	"crypto/tls"
	"slices"
	"testing"
)

func TestCipherLists(t *testing.T) {
	const rsa128, rsa256 = tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256, tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384
	for list, want := range map[string][]uint16{
		"ECDHE-RSA-AES256-GCM-SHA384:DES-CBC3-SHA":    {rsa256},
		"DEFAULT@SECLEVEL=2:!MEDIUM:!ECDSA:-CHACHA20": {rsa128, rsa256},
		"!AES128:EECDH+aRSA+AESGCM:@STRENGTH":         {rsa256},
		"aRSA:-aRSA:aRSA+AES128:+AES256":              {rsa128},
		"RC4-SHA":                                     nil,
	} {
		if got, err := parseCiphers(list); !slices.Equal(got, want) || (err != nil) != (want == nil) {
			t.Errorf("%s: got %x, %v", list, got, err)
		}
	}
}

func TestVersions(t *testing.T) {
	for list, want := range map[string][2]uint16{
		"": {tls.VersionTLS12, tls.VersionTLS13}, "TLSv1.3 tlsv1.3": {tls.VersionTLS13, tls.VersionTLS13},
		"TLSv1.2 TLSv1.1": {tls.VersionTLS11, tls.VersionTLS12}, "TLSv1.1 TLSv1.3": {}, "SSLv3": {},
	} {
		if oldest, newest, err := parseVersions(list); [2]uint16{oldest, newest} != want || (err != nil) != (oldest == 0) {
			t.Errorf("%q: got %x to %x, %v", list, oldest, newest, err)
		}
	}
}

package tlsconf

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
)

var versions = map[string]uint16{
	"tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13,
}

func parseVersions(list string) (oldest, newest uint16, err error) {
	var chosen []uint16
	for _, name := range strings.Fields(list) {
		version, known := versions[strings.ToLower(name)]
		if !known {
			return 0, 0, fmt.Errorf("%q is none of TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3", name)
		}
		chosen = append(chosen, version)
	}
	if chosen == nil {
		return tls.VersionTLS12, tls.VersionTLS13, nil
	}
	slices.Sort(chosen)
	oldest, newest = chosen[0], chosen[len(chosen)-1]
	if int(newest-oldest) >= len(slices.Compact(chosen)) {
		return 0, 0, errors.New("the versions must be consecutive")
	}
	return oldest, newest, nil
}

// suite is a cipher suite, with the words of OpenSSL's cipher lists that select it.
type suite struct {
	id    uint16
	words string
}

const (
	allSuites = " ALL DEFAULT HIGH TLSv1.2 ECDHE EECDH ECDH kECDHE kEECDH"
	byRSA     = allSuites + " aRSA"
	byECDSA   = allSuites + " aECDSA ECDSA"
)

// suites are those that a list can choose from. All have forward secrecy and
// authenticated encryption, so a list's exclusions of weak ciphers hold already.
var suites = []suite{
	{tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, "ECDHE-ECDSA-AES128-GCM-SHA256 AES AES128 AESGCM" + byECDSA},
	{tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384, "ECDHE-ECDSA-AES256-GCM-SHA384 AES AES256 AESGCM" + byECDSA},
	{tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256, "ECDHE-ECDSA-CHACHA20-POLY1305 CHACHA20" + byECDSA},
	{tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256, "ECDHE-RSA-AES128-GCM-SHA256 AES AES128 AESGCM" + byRSA},
	{tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384, "ECDHE-RSA-AES256-GCM-SHA384 AES AES256 AESGCM" + byRSA},
	{tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256, "ECDHE-RSA-CHACHA20-POLY1305 CHACHA20" + byRSA},
}

// matches takes words joined by "+", all of which must apply.
func (s suite) matches(term string) bool {
	own := strings.Fields(s.words)
	return !slices.ContainsFunc(strings.Split(term, "+"), func(word string) bool { return !slices.Contains(own, word) })
}

func splitList(list string) []string {
	return strings.FieldsFunc(list, func(r rune) bool { return strings.ContainsRune(":, ", r) })
}

// parseCiphers reads an OpenSSL cipher list. An empty one leaves the choice to crypto/tls.
func parseCiphers(list string) (ids []uint16, err error) {
	if list == "" {
		return nil, nil
	}
	for _, s := range suites {
		chosen, banned := false, false
		for _, term := range splitList(list) {
			term, _, _ = strings.Cut(term, "@")
			name := strings.TrimLeft(term, "!-")
			if s.matches(name) {
				chosen, banned = name == term, banned || term[0] == '!'
			}
		}
		if chosen && !banned {
			ids = append(ids, s.id)
		}
	}
	if ids == nil {
		return nil, errors.New("the list has none of the supported ciphers, which are ECDHE with AES-GCM or CHACHA20-POLY1305")
	}
	return ids, nil
}

// checkModernSuites refuses a restriction that crypto/tls has no way to apply.
func checkModernSuites(list string) error {
	for _, id := range []uint16{tls.TLS_AES_128_GCM_SHA256, tls.TLS_AES_256_GCM_SHA384, tls.TLS_CHACHA20_POLY1305_SHA256} {
		if name := tls.CipherSuiteName(id); list != "" && !slices.Contains(splitList(list), name) {
			return fmt.Errorf("%s cannot be turned off in TLS 1.3; remove the directive, or allow only TLSv1.2", name)
		}
	}
	return nil
}

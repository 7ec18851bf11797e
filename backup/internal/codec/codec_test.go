package codec

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/age"
)

func file(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func decode(keys *Keys, name string, stored []byte) (content []byte, err error) {
	err = keys.Decode(name, bytes.NewReader(stored), func(r io.Reader) error {
		content, err = io.ReadAll(r)
		return err
	})
	return content, err
}

func TestLayers(t *testing.T) {
	identity, stranger := must(age.GenerateX25519Identity()), must(age.GenerateX25519Identity())
	var right, wrong Keys
	// The keys that decrypt have been through an editor on Windows.
	err := errors.Join(
		right.AddIdentityFile(file(t, "\ufeff# key\r\n"+identity.String()+"\r\n")),
		right.AddPassphraseFile(file(t, "an older one")),
		right.AddPassphraseFile(file(t, "\xff\xfep\x00 \x00w\x00\r\x00\n\x00")),
		wrong.AddIdentityFile(file(t, stranger.String())),
		wrong.AddPassphraseFile(file(t, "other")))
	if err != nil {
		t.Fatal(err)
	}
	toAge, toPGP := must(Age([]string{identity.Recipient().String()})), must(OpenPGP(file(t, "p w\nsecond line")))
	for suffix, encoder := range map[string]Encoder{".zst": {true, nil}, ".age": {false, toAge}, ".zst.age": {true, toAge}, ".gpg": {false, toPGP}, ".zst.gpg": {true, toPGP}} {
		for _, repeats := range []int{1, 20_000} {
			content := bytes.Repeat([]byte("a secret value "), repeats)
			var out bytes.Buffer
			if err := encoder.Encode(&out, func(w io.Writer) error { _, err := w.Write(content); return err }); err != nil {
				t.Fatal(err)
			}
			name, stored := "x.rdb"+encoder.Suffix(), out.Bytes()
			if got, err := decode(&right, name, stored); err != nil || !bytes.Equal(got, content) || name != "x.rdb"+suffix {
				t.Fatalf("%s does not come back: %v", name, err)
			}
			if encoder.Cipher != nil {
				if bytes.Contains(stored, []byte("secret")) {
					t.Errorf("%s shows plain text", name)
				}
				for _, keys := range []*Keys{&wrong, {}} {
					if _, err := decode(keys, name, stored); !errors.Is(err, ErrKey) {
						t.Errorf("%s with a wrong key: %v", name, err)
					}
				}
			}
			if _, err := decode(&right, name, stored[:len(stored)-1]); err == nil {
				t.Errorf("%s decodes without its last byte", name)
			}
			stored[len(stored)-2] ^= 1
			if _, err := decode(&right, name, stored); err == nil {
				t.Errorf("%s decodes with a changed byte", name)
			}
		}
	}
}

func TestKeyErrorsKeepSecrets(t *testing.T) {
	secret := must(age.GenerateX25519Identity()).String()
	_, asRecipient := Age([]string{secret})
	for _, err := range []error{asRecipient, new(Keys).AddIdentityFile(file(t, secret+"x"))} {
		if err == nil || strings.Contains(err.Error(), secret[20:40]) {
			t.Errorf("got %v", err)
		}
	}
	if _, err := OpenPGP(file(t, "\n")); err == nil {
		t.Error("an empty passphrase was accepted")
	}
}

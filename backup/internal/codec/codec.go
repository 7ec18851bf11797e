// Package codec compresses and encrypts what goes to a target, in formats that
// ordinary tools open. A name's suffixes say which layers it has:
//
//	name[.zst][.age|.gpg]      age or OpenPGP, around zstd, around the content
package codec

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// SuffixPattern is a regular expression for what [Encoder.Suffix] can return.
const SuffixPattern = `(?:\.zst)?(?:\.age|\.gpg)?`

var layers = regexp.MustCompile(SuffixPattern + `$`)

// maxWindow bounds the memory that a damaged frame header can claim. It is also
// the zstd program's default limit.
const maxWindow = 128 << 20

// Cipher is a way to encrypt.
type Cipher interface {
	suffix() string
	encrypt(w io.Writer) (io.WriteCloser, error)
}

// Encoder applies the configured layers. The zero value changes nothing.
type Encoder struct {
	Compress bool
	Cipher   Cipher
}

// Suffix is what the layers add to a name.
func (e Encoder) Suffix() string {
	var suffix string
	if e.Compress {
		suffix = ".zst"
	}
	if e.Cipher != nil {
		suffix += e.Cipher.suffix()
	}
	return suffix
}

// The stream compresses a segment every second, and a compressor is megabytes.
var compressors sync.Pool

// Encode sends what write produces through the layers to w.
func (e Encoder) Encode(w io.Writer, write func(io.Writer) error) error {
	if e.Cipher == nil {
		return e.compress(w, write)
	}
	encrypted, err := e.Cipher.encrypt(w)
	if err != nil {
		return err
	}
	if err := e.compress(encrypted, write); err != nil {
		return err
	}
	return encrypted.Close()
}

func (e Encoder) compress(w io.Writer, write func(io.Writer) error) error {
	if !e.Compress {
		return write(w)
	}
	z, _ := compressors.Get().(*zstd.Encoder)
	if z == nil {
		var err error
		// One goroutine and a small window: clients keep the other cores and the memory.
		z, err = zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(512<<10), zstd.WithLowerEncoderMem(true))
		if err != nil {
			return err
		}
	}
	defer compressors.Put(z)
	z.Reset(w)
	if err := write(z); err != nil {
		return err
	}
	return z.Close()
}

// ErrKey is wrapped by errors that are about the key, and not about the object.
var ErrKey = errors.New("cannot decrypt")

// Decode hands read the content of the object called name. It then reads to the
// end of every layer, since that is where each keeps its integrity check.
func (k *Keys) Decode(name string, r io.Reader, read func(io.Reader) error) error {
	suffix := layers.FindString(name)
	var err error
	switch {
	case strings.HasSuffix(suffix, ".age"):
		r, err = k.openAge(r)
	case strings.HasSuffix(suffix, ".gpg"):
		r, err = k.openPGP(r)
	}
	if err != nil {
		return err
	}
	content := r
	if strings.HasPrefix(suffix, ".zst") {
		z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
		if err != nil {
			return fmt.Errorf("zstd: %w", err)
		}
		defer z.Close()
		content = z
	}
	if err := read(content); err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, io.MultiReader(content, r))
	return err
}

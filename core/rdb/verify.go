package rdb

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io"
)

// A Summary describes the contents of a file.
type Summary struct {
	Version int
	// Bytes is the size of the RDB data, which other data may follow.
	Bytes int64
	Aux   map[string]string
	// Keys counts all keys, those that have expired included.
	Keys       int
	KeysByType map[Type]int
	KeysByDB   map[int]int
	// Expiring counts the keys with an expiry time, and Expired those among them
	// whose time is before the one given to Verify.
	Expiring  int
	Expired   int
	Functions int
}

// Verify reads a whole file and makes every check that loading it would, repeated
// keys and members included. For those it holds a 16-byte digest of each key. The
// Summary covers what was read, even when there is an error.
func Verify(src io.Reader, now int64) (Summary, error) {
	sum := Summary{Aux: map[string]string{}, KeysByType: map[Type]int{}, KeysByDB: map[int]int{}}
	r, err := NewReader(src)
	if err != nil {
		return sum, err
	}
	sum.Version = r.Version()
	keys := digestSet{}
	for err == nil {
		var rec *Record
		if rec, err = r.Next(); err != nil {
			break
		}
		switch rec.Kind {
		case KindAux:
			sum.Aux[string(rec.Key)] = string(rec.Value)
		case KindFunction:
			sum.Functions++
		case KindKey:
			if !keys.add(rec.DB, rec.Key) {
				err = r.Fail(fmt.Errorf("database %d holds this key twice", rec.DB))
			} else if err = verifyValue(r, rec); err == nil {
				sum.count(rec, now)
			}
		}
	}
	sum.Bytes = r.Offset()
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return sum, err
}

func (s *Summary) count(rec *Record, now int64) {
	s.Keys++
	s.KeysByType[rec.Type]++
	s.KeysByDB[rec.DB]++
	if rec.ExpireAt != 0 {
		s.Expiring++
		if rec.ExpireAt < now {
			s.Expired++
		}
	}
}

func verifyValue(r *Reader, rec *Record) error {
	if !r.unread {
		return nil
	}
	if rec.Type == List || rec.Type == Stream {
		r.discardValue()
		return r.status()
	}
	members := digestSet{}
	return r.Elements(func(e *Element) error {
		if !members.add(0, e.Member) {
			return repeatedError(rec.Type, e.Member)
		}
		return nil
	})
}

// digestSet remembers strings by 128 bits of hash, too many to collide by chance.
type digestSet map[[2]uint64]struct{}

var secondSeed = maphash.MakeSeed()

// add reports whether s is new within its group.
func (d digestSet) add(group int, s []byte) bool {
	before := len(d)
	d[[2]uint64{maphash.Bytes(hashSeed, s) + uint64(group), maphash.Bytes(secondSeed, s)}] = struct{}{}
	return len(d) > before
}

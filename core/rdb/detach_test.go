package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
)

// collections span many fills of the buffer, and one has an element longer than it.
func collections() (items []item) {
	random := rand.New(rand.NewPCG(1, 2))
	for i, count := range []int{1, 9000, 300, 20000, 2, 5000} {
		it := item{Kind: KindKey, DB: i % 2, Key: fmt.Sprint("key", i), Type: []Type{Set, ZSet, Hash}[i%3], ExpireAt: int64(i)}
		for n := range count {
			e := element{Member: fmt.Sprint(n, strings.Repeat("x", random.IntN(60)))}
			switch it.Type {
			case ZSet:
				e.Score = random.Float64()
			case Hash:
				e.Value, e.ExpireAt = fmt.Sprint(random.Int()), int64(n%3*1000)
			}
			it.Elements = append(it.Elements, e)
		}
		items = append(items, it, item{Kind: KindKey, Key: fmt.Sprint("string", i), Value: "v"})
	}
	items[2].Elements[7000].Member = strings.Repeat("long", bufferSize)
	return items
}

// readDetaching reads each detached value only after the end of the file.
func readDetaching(src io.Reader, limit int) (items []item, detached int, err error) {
	r, err := NewReader(src)
	if err != nil {
		return nil, 0, err
	}
	later := map[int]*Reader{}
	for err == nil {
		var rec *Record
		if rec, err = r.Next(); err != nil || rec.Kind != KindKey {
			continue
		}
		from := r
		if part, partRecord := r.Detach(limit); part != nil {
			from, rec, later[len(items)] = nil, partRecord, part
		}
		it := item{Kind: KindKey, DB: rec.DB, Key: string(rec.Key), Type: rec.Type, ExpireAt: rec.ExpireAt, Value: string(rec.Value)}
		if from != nil && it.Type != String {
			err = from.Elements(it.addElement)
		}
		items = append(items, it)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	for i, part := range later {
		err = errors.Join(err, part.Elements(items[i].addElement))
	}
	return items, len(later), err
}

func TestDetachedValuesReadTheSame(t *testing.T) {
	want := collections()
	for _, compress := range []bool{false, true} {
		data := writeFile(t, want, Options{Compress: compress, FieldExpiry: true})
		for limit, wantDetached := range map[int]int{0: 1, 50_000: 3, 1 << 30: 6} {
			got, detached, err := readDetaching(iotest.HalfReader(bytes.NewReader(data)), limit)
			if err != nil || detached != wantDetached || !reflect.DeepEqual(got, want) {
				t.Errorf("limit %d, compressed %v: %d detached, equal %v, %v", limit, compress, detached, reflect.DeepEqual(got, want), err)
			}
		}
	}
}

func TestDetachingHidesNoDamage(t *testing.T) {
	data := writeFile(t, collections(), Options{FieldExpiry: true})
	if _, _, err := readDetaching(bytes.NewReader(data[:len(data)/2]), 1<<30); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("cut short: %v", err)
	}
	data[bytes.Index(data, []byte("longlong"))] = 'x'
	if _, _, err := readDetaching(bytes.NewReader(data), 1<<30); !errors.Is(err, ErrChecksum) {
		t.Errorf("changed: %v", err)
	}
}

func TestDetachedReaderNamesKeyAndOffset(t *testing.T) {
	r, err := NewReader(file("REDIS0010", "\x02"+str("k")+"\x02"+str("a")+str("b")))
	if err == nil {
		_, err = r.Next()
	}
	if err != nil {
		t.Fatal(err)
	}
	part, _ := r.Detach(100)
	err = part.Elements(func(*Element) error { return errors.New("refused") })
	if fault, ok := errors.AsType[*Error](err); !ok || string(fault.Key) != "k" || fault.Offset != 15 {
		t.Errorf("%v", err)
	}
}

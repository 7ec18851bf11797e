package replication

import (
	"crypto/rand"
	"encoding/hex"
	"strconv"
	"strings"
)

const (
	idLength  = 40
	blockSize = 16 << 10
)

var noID = strings.Repeat("0", idLength)

func newID() string {
	var random [idLength / 2]byte
	rand.Read(random[:])
	return hex.EncodeToString(random[:])
}

func isID(text string) bool {
	_, err := hex.DecodeString(text)
	return len(text) == idLength && err == nil
}

// history is the stream that has led to the dataset. Its recent bytes are kept
// once, for the backlog and for all replicas.
type history struct {
	// active is false while writes go uncounted, so that no offset describes the dataset.
	active bool
	id     string
	// formerID names the same bytes as id up to the offset forkedAt.
	formerID string
	forkedAt int64

	// blocks hold the bytes from start to end. All but the last are full.
	blocks     [][]byte
	spare      []byte
	start, end int64

	// released is how far the log has come, and so how far replicas may.
	released   int64
	unreleased []milestone
}

// milestone ties an offset of the stream to one of the engine's effects.
type milestone struct{ effects, offset int64 }

func (h *history) begin(id string, offset int64) {
	*h = history{active: true, id: id, formerID: noID, start: offset, end: offset, released: offset}
}

// forget ends the history. No offset in it is honoured again.
func (h *history) forget() {
	h.begin(newID(), h.end)
	h.active = false
}

func (h *history) rename() { h.id, h.formerID = newID(), noID }

// fork goes on under another ID, as after a promotion.
func (h *history) fork(id string) { h.id, h.formerID, h.forkedAt = id, h.id, h.end }

// continues reports whether one who has offset bytes of the history id can go on from here.
func (h *history) continues(id string, offset int64) bool {
	shared := strings.EqualFold(id, h.id) || h.formerID != noID && strings.EqualFold(id, h.formerID) && offset <= h.forkedAt
	return h.active && shared && h.start <= offset && offset <= h.end
}

func (h *history) append(data []byte) {
	h.end += int64(len(data))
	for len(data) > 0 {
		if len(h.blocks) == 0 || len(h.blocks[len(h.blocks)-1]) == blockSize {
			if h.spare == nil {
				h.spare = make([]byte, 0, blockSize)
			}
			h.blocks, h.spare = append(h.blocks, h.spare), nil
		}
		last := &h.blocks[len(h.blocks)-1]
		fits := min(len(data), blockSize-len(*last))
		*last, data = append(*last, data[:fits]...), data[fits:]
	}
}

// from returns some of the released bytes at offset, which must be before their end.
func (h *history) from(offset int64) []byte {
	block := h.blocks[(offset-h.start)/blockSize][(offset-h.start)%blockSize:]
	return block[:min(int64(len(block)), h.released-offset)]
}

// trim drops the blocks that lie wholly before offset.
func (h *history) trim(offset int64) {
	for h.start+blockSize <= offset {
		h.spare, h.blocks[0], h.blocks = h.blocks[0][:0], nil, h.blocks[1:]
		h.start += blockSize
	}
}

// release notes that the stream so far needs this many bytes of effects to be in
// the log, and that the log has come to logged.
func (h *history) release(effects, logged int64) {
	if logged >= effects {
		h.released, h.unreleased = h.end, nil
		return
	}
	if last := len(h.unreleased) - 1; last >= 0 && h.unreleased[last].effects == effects {
		h.unreleased[last].offset = h.end
	} else {
		h.unreleased = append(h.unreleased, milestone{effects, h.end})
	}
	for ; h.unreleased[0].effects <= logged; h.unreleased = h.unreleased[1:] {
		h.released = h.unreleased[0].offset
	}
}

// position is a place in a history, with the database that the stream has selected there.
type position struct {
	id     string
	offset int64
	db     int
}

// The facts in an RDB file that give its position.
const (
	auxID     = "repl-id"
	auxOffset = "repl-offset"
	auxDB     = "repl-stream-db"
)

func (n *Node) describePosition(add func(name, value string)) {
	if !n.history.active {
		return
	}
	n.engine.DeliverEffects()
	add(auxDB, strconv.Itoa(n.streamDB()))
	add(auxID, n.history.id)
	add(auxOffset, strconv.FormatInt(n.history.end, 10))
}

func (n *Node) streamDB() int {
	switch {
	case n.link == nil:
		return max(n.engine.EffectDB(), 0)
	case n.link.client != nil:
		return n.link.client.DB
	}
	return n.link.db
}

func positionIn(aux map[string]string, databases int) (at position, known bool) {
	offset, offsetErr := strconv.ParseInt(aux[auxOffset], 10, 63)
	db, dbErr := strconv.Atoi(aux[auxDB])
	if offsetErr != nil || dbErr != nil || offset < 0 || db < 0 || db >= databases || !isID(aux[auxID]) {
		return position{}, false
	}
	return position{aux[auxID], offset, db}, true
}

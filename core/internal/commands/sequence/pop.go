package sequence

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

// Popper makes the commands that pop from the first of several keys that exists.
type Popper[T any, P keyspace.Pointer[T]] struct {
	// Low and High are the words for the two ends.
	Low, High string
	// TakeOne and TakeSeveral pop, reply and log the effect. There may be less than count.
	TakeOne     func(c *engine.Call, key []byte, from P, high bool)
	TakeSeveral func(c *engine.Call, key []byte, from P, high bool, count int)
}

// Blocking is BLPOP or one of its like.
func (p Popper[T, P]) Blocking(high bool) func(*engine.Call) error {
	return func(c *engine.Call) error {
		last := len(c.Args) - 1
		deadline, err := c.DeadlineInSeconds(c.Args[last])
		if err != nil {
			return err
		}
		key, from, err := p.firstPresent(c, c.Args[1:last])
		if err != nil {
			return err
		}
		if from == nil {
			return p.WaitFor(c, c.Args[1:last], deadline)
		}
		p.TakeOne(c, key, from, high)
		return nil
	}
}

// Multi is LMPOP or ZMPOP.
func (p Popper[T, P]) Multi(c *engine.Call) error {
	request, err := parseMultiPop(c.Args[1:], p.Low, p.High)
	if err != nil {
		return err
	}
	served, err := p.takeFromAny(c, request)
	if !served && err == nil {
		c.Reply.NullArray()
	}
	return err
}

// BlockingMulti is BLMPOP or BZMPOP.
func (p Popper[T, P]) BlockingMulti(c *engine.Call) error {
	request, err := parseMultiPop(c.Args[2:], p.Low, p.High)
	if err != nil {
		return err
	}
	deadline, err := c.DeadlineInSeconds(c.Args[1])
	if err != nil {
		return err
	}
	if served, err := p.takeFromAny(c, request); served || err != nil {
		return err
	}
	return p.WaitFor(c, request.keys, deadline)
}

// WaitFor blocks the client until one of the keys has something to pop.
func (Popper[T, P]) WaitFor(c *engine.Call, keys [][]byte, deadline int64) error {
	_, err := c.Block(engine.Wait{Keys: keys, Type: P(nil).Type(), Deadline: deadline})
	return err
}

func (p Popper[T, P]) takeFromAny(c *engine.Call, request multiPop) (served bool, err error) {
	key, from, err := p.firstPresent(c, request.keys)
	if from == nil {
		return false, err
	}
	p.TakeSeveral(c, key, from, request.high, request.count)
	return true, nil
}

func (Popper[T, P]) firstPresent(c *engine.Call, keys [][]byte) ([]byte, P, error) {
	for _, key := range keys {
		if found, err := engine.Edit[T, P](c, key); found != nil || err != nil {
			return key, found, err
		}
	}
	return nil, nil, nil
}

// multiPop holds the arguments of LMPOP, ZMPOP and their blocking forms.
type multiPop struct {
	keys [][]byte
	// high means that the second of the two ends was named.
	high  bool
	count int
}

// parseMultiPop reads "numkeys key ... low|high [COUNT n]".
func parseMultiPop(args [][]byte, low, high string) (pop multiPop, err error) {
	keys, err := engine.IntBetween(args[0], 1, math.MaxInt64, engine.Error("ERR numkeys should be greater than 0"))
	if err != nil {
		return pop, err
	}
	if keys > int64(len(args)-2) {
		return pop, engine.ErrSyntax
	}
	end, options := args[1+keys], args[2+keys:]
	pop = multiPop{keys: args[1 : 1+keys], high: engine.Is(end, high), count: 1}
	if !pop.high && !engine.Is(end, low) {
		return pop, engine.ErrSyntax
	}
	if len(options) >= 2 && engine.Is(options[0], "count") {
		count, err := engine.IntBetween(options[1], 1, math.MaxInt64, engine.Error("ERR count should be greater than 0"))
		if err != nil {
			return pop, err
		}
		pop.count, options = int(count), options[2:]
	}
	if len(options) > 0 {
		return pop, engine.ErrSyntax
	}
	return pop, nil
}

package strs

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

// expiryOption is one of the options of SET and GETEX that exclude each other.
type expiryOption string

const (
	seconds     expiryOption = "ex"
	millis      expiryOption = "px"
	unixSeconds expiryOption = "exat"
	unixMillis  expiryOption = "pxat"
	keepTTL     expiryOption = "keepttl"
	persist     expiryOption = "persist"
)

type options struct {
	ifMissing, ifPresent, get bool
	expiry                    expiryOption
	amount                    []byte
}

func parseOptions(args [][]byte, forSet bool) (options, error) {
	var opts options
	for i := 0; i < len(args); i++ {
		switch expiry := expiryNamed(args[i]); {
		case forSet && engine.Is(args[i], "nx") && !opts.ifPresent:
			opts.ifMissing = true
		case forSet && engine.Is(args[i], "xx") && !opts.ifMissing:
			opts.ifPresent = true
		case forSet && engine.Is(args[i], "get"):
			opts.get = true
		case expiry == "" || opts.expiry != "" && opts.expiry != expiry:
			return opts, engine.ErrSyntax
		case expiry == keepTTL && forSet || expiry == persist && !forSet:
			opts.expiry = expiry
		case expiry.timed() && i+1 < len(args):
			i++
			opts.expiry, opts.amount = expiry, args[i]
		default:
			return opts, engine.ErrSyntax
		}
	}
	return opts, nil
}

func expiryNamed(arg []byte) expiryOption {
	for _, option := range [...]expiryOption{seconds, millis, unixSeconds, unixMillis, keepTTL, persist} {
		if engine.Is(arg, string(option)) {
			return option
		}
	}
	return ""
}

func (o expiryOption) timed() bool { return o != "" && o != keepTTL && o != persist }

// expireAt returns the time that the options give, if they give one.
func (opts options) expireAt(c *engine.Call) (int64, error) {
	if !opts.expiry.timed() {
		return keyspace.NoExpiry, nil
	}
	amount, err := engine.Int(opts.amount)
	if err != nil {
		return 0, err
	}
	unit, origin := int64(1), int64(0)
	if opts.expiry == seconds || opts.expiry == unixSeconds {
		unit = 1000
	}
	if opts.expiry == seconds || opts.expiry == millis {
		origin = c.Now()
	}
	if amount <= 0 || amount > (math.MaxInt64-origin)/unit {
		return 0, engine.Errorf("invalid expire time in '%s' command", c.Command.FullName)
	}
	return origin + amount*unit, nil
}

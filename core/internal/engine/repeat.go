package engine

import "math"

const errReplyTooLong = Error("ERR value is out of range, the reply would exceed proto-max-bulk-len")

// SignedCount parses the count of SRANDMEMBER and its kin, where a negative one
// allows repeats.
func SignedCount(arg []byte) (int64, error) {
	return IntBetween(arg, -math.MaxInt64, math.MaxInt64, nil)
}

// ReplyRepeatedly replies with an array that count calls of write fill, each with
// width elements. The size of such a reply comes from the request and not from the
// data, so it is cut off before it can exhaust the server's memory.
func (c *Call) ReplyRepeatedly(count int64, width int, write func()) error {
	const shortestElement = int64(len("$0\r\n\r\n"))
	longest, hardLimit := c.Engine.Config.ProtoMaxBulkLen, c.Engine.Config.ClientOutputBufferLimit.Normal.Hard
	if hardLimit == 0 && count > longest/shortestElement {
		return errReplyTooLong
	}
	mark := c.Reply.Mark()
	c.Reply.Array(int(count) * width)
	for range count {
		write()
		size := int64(len(c.Reply.Buf) - mark)
		if hardLimit > 0 && size > hardLimit {
			c.Client.enforceOutputLimit()
		}
		if size > longest || c.Client.closed {
			c.Reply.Buf = c.Reply.Buf[:min(mark, len(c.Reply.Buf))]
			return errReplyTooLong
		}
	}
	return nil
}

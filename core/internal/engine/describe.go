package engine

import (
	"fmt"
	"strings"
)

// describedFields are those of CLIENT LIST, in order.
var describedFields = strings.Fields("id addr laddr fd name age idle flags db sub psub ssub multi qbuf qbuf-free argv-mem multi-mem " +
	"rbs rbp obl oll omem tot-mem events cmd user redir resp lib-name lib-ver")

// Memory estimates what the client's buffers take.
func (c *Client) Memory() int {
	const overhead = 1 << 10
	state := c.State()
	return overhead + state.InputCapacity + state.OutputCapacity + state.QueuedBytes
}

// Describe returns the client's line of CLIENT LIST. Features add their letters
// to the "flags" field.
func (c *Client) Describe() string {
	state, now := c.State(), c.engine.clock.now
	fields := map[string]string{"events": "r", "cmd": "NULL", "resp": "2"}
	for name, content := range map[string]any{
		"id": c.ID, "addr": c.Addr, "laddr": c.LocalAddr, "fd": state.Descriptor, "name": c.Name,
		"age": (now - c.Created) / 1000, "idle": (now - c.LastActive) / 1000, "flags": c.flagLetters(state), "db": c.DB,
		"sub": 0, "psub": 0, "ssub": 0, "multi": state.Queued, "qbuf": state.Input, "qbuf-free": state.InputCapacity - state.Input,
		"argv-mem": 0, "multi-mem": state.QueuedBytes, "rbs": state.OutputCapacity, "rbp": len(c.Reply.Buf), "obl": 0, "oll": 0,
		"omem": state.Output, "tot-mem": c.Memory(), "user": c.User, "redir": -1, "lib-name": c.LibName, "lib-ver": c.LibVersion,
	} {
		fields[name] = fmt.Sprint(content)
	}
	if c.output.stalled {
		fields["events"] = "rw"
	}
	if c.LastCommand != nil {
		fields["cmd"] = c.LastCommand.FullName
	}
	if c.Reply.RESP3 {
		fields["resp"] = "3"
	}
	for _, hook := range c.engine.Hooks.DescribeClient {
		hook(c, fields)
	}
	if fields["flags"] == "" {
		fields["flags"] = "N"
	}
	words := make([]string, len(describedFields))
	for i, name := range describedFields {
		words[i] = name + "=" + fields[name]
	}
	return strings.Join(words, " ")
}

func (c *Client) flagLetters(state ClientState) string {
	var letters []byte
	for i, set := range [...]bool{
		c.Is(Monitor), c.Is(Replica), c.Is(Primary), c.Is(Subscriber), state.Queued >= 0, state.Blocked, c.Is(Tracking),
		state.WatchBroken, c.Is(CloseAfterReply), c.Is(UnixSocket), c.Is(NoEvict), c.Is(NoTouch),
	} {
		if set {
			letters = append(letters, "OSMPxbtdcUeT"[i])
		}
	}
	return string(letters)
}

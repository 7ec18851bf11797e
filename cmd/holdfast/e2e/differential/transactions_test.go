package differential

import "github.com/holdfast-kv/holdfast/core/resp"

// transaction queues some commands of any family, and ends with EXEC or DISCARD.
func transaction(s *session, ending string) {
	s.send(cmd("MULTI"))
	var queued []command
	for range s.IntN(6) {
		c := s.anyCommand()
		if s.oneIn(25) {
			c = cmd(s.pick("MULTI", "UNWATCH", "NO-SUCH-COMMAND"))
		} else if s.oneIn(40) {
			c = cmd("WATCH", s.anyKey())
		}
		if s.send(c.by(identical)).Kind == resp.Status {
			queued = append(queued, c)
		}
	}
	s.send(cmd(ending).by(func(ours, theirs resp.Value) bool {
		if ours.Kind != resp.Array || theirs.Kind != resp.Array {
			return identical(ours, theirs)
		}
		same := len(ours.Elements) == len(queued) && len(theirs.Elements) == len(queued)
		for i := 0; same && i < len(queued); i++ {
			same = agree(queued[i].compare, ours.Elements[i], theirs.Elements[i])
		}
		return same
	}))
}

// watchThenMeddle checks which commands count as a change to a watched key.
func watchThenMeddle(s *session) {
	c := s.anyCommand()
	s.send(cmd("WATCH", s.anyKey(), c.args[1:min(len(c.args), 3)]))
	s.send(c)
}

func init() {
	register(family{
		name:  "transactions",
		mixed: true,
		scripts: map[string]func(*session){
			"multi":         func(s *session) { transaction(s, "EXEC") },
			"discard":       func(s *session) { transaction(s, "DISCARD") },
			"exec unopened": func(s *session) { s.send(cmd(s.pick("EXEC", "DISCARD"))) },
			"watch": func(s *session) {
				watchThenMeddle(s)
				transaction(s, "EXEC")
			},
			"unwatch": func(s *session) {
				watchThenMeddle(s)
				s.send(cmd("UNWATCH"))
				transaction(s, "EXEC")
			},
		},
	})
}

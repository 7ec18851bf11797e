package connection

import "github.com/holdfast-kv/holdfast/core/internal/engine"

// pause is the state of CLIENT PAUSE. Pauses add up to the longest and strictest.
type pause struct {
	engine *engine.Engine
	// until is in Unix milliseconds.
	until int64
	all   bool
	// release is nil when there is no pause.
	release func()
}

func newPause(e *engine.Engine) *pause {
	p := &pause{engine: e}
	e.AddGate(engine.StagePause, func(c *engine.Call) error {
		if p.all && !c.Client.Is(engine.Replica) {
			return engine.ErrPostpone
		}
		return nil
	})
	e.Hooks.Tick = append(e.Hooks.Tick, func() {
		if e.Now() > p.until {
			p.end()
		}
	})
	return p
}

func (p *pause) start(c *engine.Call) error {
	all := len(c.Args) == 3 || engine.Is(c.Args[3], "all")
	if len(c.Args) > 4 {
		return c.Command.ArityError()
	} else if !all && !engine.Is(c.Args[3], "write") {
		return engine.Error("ERR CLIENT PAUSE mode must be WRITE or ALL")
	}
	until, err := c.DeadlineInMillis(c.Args[2])
	if err != nil {
		return err
	}
	if p.until, p.all = max(p.until, until), p.all || all; p.release == nil {
		p.release = p.engine.HoldWrites()
	}
	c.Reply.OK()
	return nil
}

func (p *pause) stop(c *engine.Call) error {
	p.end()
	c.Reply.OK()
	return nil
}

func (p *pause) end() {
	if p.release != nil {
		p.release()
		p.until, p.all, p.release = 0, false, nil
		p.engine.ResumePostponed()
	}
}

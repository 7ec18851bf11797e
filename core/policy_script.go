package core

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/persist"
)

// ScriptedPolicy is a [Policy] that the operator has written. A server with one
// saves at shutdown even without save points. Only Reload may block.
type ScriptedPolicy interface {
	Policy
	// Patterns is asked once, by [New].
	Patterns() KeyPatterns
	// Observe is told of each save and rewrite that ends.
	Observe(result JobResult)
	// Info gives the fields of INFO policy.
	Info() Fields
	// Reload reads the script again, and puts it in force if it is sound and
	// accept takes its patterns. Otherwise the old one stays.
	Reload(accept func(KeyPatterns) error) error
}

// JobResult is the outcome of a save or a rewrite.
type JobResult struct {
	Rewrite  bool
	Err      error
	Started  time.Time
	Duration time.Duration
	Keys     int64
}

// scriptInterval is the longest that a script goes without a consultation, whatever hz is.
const scriptInterval = 250 * time.Millisecond

func (s *Server) attachScript(script ScriptedPolicy) error {
	e := s.engine
	s.persist.HasPolicy, s.persist.OnOpen = true, s.checkDurableKeys
	s.keys = newKeyWatcher(e, s.persist)
	s.keys.use(script.Patterns())
	s.persist.OnResult = append(s.persist.OnResult, func(result persist.Result) { script.Observe(JobResult(result)) })
	// First, so that it refuses before the log is closed.
	e.Hooks.ConfigChanged = slices.Insert(e.Hooks.ConfigChanged, 0, func(*config.Config) error { return s.keys.patterns.Check(e.Config) })
	e.Hooks.Tick = append(e.Hooks.Tick, func() {
		for delay := scriptInterval; delay < time.Second/time.Duration(max(e.Config.Hz, 1)); delay += scriptInterval {
			time.AfterFunc(delay, func() { e.Post(s.consultPolicy) })
		}
	})
	return s.checkDurableKeys(persist.MayKeepLog(e.Config))
}

func (s *Server) checkDurableKeys(keepsLog bool) error {
	if err := s.keys.patterns.checkLog(keepsLog); err != nil {
		return fmt.Errorf("%s: %w", s.engine.Config.SavePolicy.Place, err)
	}
	return nil
}

// Clients split a line of INFO at commas and equals signs.
var infoEscaper = strings.NewReplacer(",", `\x2c`, "=", `\x3d`)

func (s *Server) policyInfo(info *engine.Info) {
	script, ok := s.options.Policy.(ScriptedPolicy)
	if info.Add("policy_enabled", ok); !ok {
		return
	}
	for _, field := range script.Info() {
		if text, ok := field.Value.(string); ok && strings.Contains(text, "=") {
			field.Value = infoEscaper.Replace(text)
		}
		info.Add(field.Name, field.Value)
	}
	for i, pattern := range s.keys.patterns.Watch {
		info.Add(fmt.Sprint("policy_watch", i), fmt.Sprintf("pattern=%s,changes=%d", infoEscaper.Replace(pattern), s.keys.watched[i].unsaved))
	}
	for i, pattern := range s.keys.patterns.Durable {
		info.Add(fmt.Sprint("policy_durable", i), "pattern="+infoEscaper.Replace(pattern))
	}
}

func (s *Server) policyCommand(c *engine.Call) error {
	e := s.engine
	script, ok := s.options.Policy.(ScriptedPolicy)
	switch {
	case !engine.Is(c.Args[2], "reload"):
		return engine.Error("ERR syntax error, try HOLDFAST POLICY RELOAD")
	case !ok:
		return engine.Error("ERR this server has no save-policy")
	case !c.CanBlock():
		return engine.Error("ERR this command waits for the script to load, so it cannot be part of a transaction")
	}
	waiter, err := c.Block(engine.Wait{})
	if waiter == nil {
		return err
	}
	go func() {
		err := script.Reload(s.acceptPatterns)
		if err != nil {
			e.Logger.Warn("The save policy was not reloaded, so the old script stays", "error", err)
		} else {
			e.Logger.Info("The save policy was reloaded")
		}
		e.Post(func() {
			waiter.Finish(func(c *engine.Call) error {
				if err != nil {
					return engine.Errorf("the old script stays: %v", err)
				}
				c.Reply.OK()
				return nil
			})
		})
	}()
	return nil
}

// acceptPatterns checks and applies them in one step, so that no CONFIG SET comes between.
func (s *Server) acceptPatterns(patterns KeyPatterns) error {
	var refusal error
	err := s.engine.Do(context.Background(), func() {
		refusal = patterns.checkLog(s.persist.KeepsLog())
		if refusal == nil && len(s.keys.patterns.Durable) == 0 && len(patterns.Durable) > 0 && s.persist.DurableOffset() < 0 {
			refusal = errors.New("holdfast.durable needs the log, whose first rewrite has not ended yet")
		}
		if refusal == nil {
			s.warnOfDroppedKeys(patterns)
			s.keys.use(patterns)
		}
	})
	if err != nil {
		return err
	}
	return refusal
}

func (s *Server) warnOfDroppedKeys(next KeyPatterns) {
	for _, pattern := range s.keys.patterns.Durable {
		if !slices.Contains(next.Durable, pattern) {
			s.engine.Logger.Warn("The new save policy no longer declares these keys durable", "pattern", pattern)
		}
	}
}

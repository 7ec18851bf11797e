package engine

import (
	"cmp"
	"slices"
)

// Stage orders the gates. Where several would refuse a command, the client hears
// from the same one as in Redis.
type Stage int

// The stages, which all come after authentication and ACL.
const (
	StageMemory Stage = iota
	StageDisk
	StageReplicas
	StageSubscriber
	StageStale
	StageLoading
	StageBusy
	StagePause
)

type gate struct {
	stage Stage
	check func(c *Call) error
}

// AddGate has check asked before each command of a connection is run or queued.
// An error refuses the command, and ErrPostpone delays it. Gates see [Obeyed]
// clients only at StagePause.
func (e *Engine) AddGate(stage Stage, check func(c *Call) error) {
	e.gates = append(e.gates, gate{stage, check})
	slices.SortStableFunc(e.gates, func(a, b gate) int { return cmp.Compare(a.stage, b.stage) })
}

// CheckStage asks the gates of one stage, for a script that is about to run a command.
func (e *Engine) CheckStage(stage Stage, c *Call) error {
	for _, g := range e.gates {
		if g.stage == stage {
			if err := g.check(c); err != nil {
				return err
			}
		}
	}
	return nil
}

func (e *Engine) addOwnGates() {
	e.AddGate(StageDisk, func(c *Call) error {
		// PING fails too, so that monitors notice.
		if e.log.err != nil && (c.Flags&Write != 0 || c.Command.Name == "ping" || e.showsDoubt(c)) {
			return e.logRefusal()
		}
		return nil
	})
	e.AddGate(StageLoading, func(c *Call) error {
		if e.Loading && c.Flags&Loading == 0 {
			return ErrLoading
		}
		return nil
	})
	e.AddGate(StagePause, func(c *Call) error {
		if e.writeHolds > 0 && c.Flags&(Write|MayReplicate) != 0 && !c.Client.Is(Replica) {
			return ErrPostpone
		}
		return nil
	})
}

// HoldWrites postpones every command that could change data, and stops expiry,
// until release is called.
func (e *Engine) HoldWrites() (release func()) {
	e.writeHolds++
	return func() {
		if e.writeHolds--; e.writeHolds == 0 {
			e.ResumePostponed()
		}
	}
}

// WritesHeld reports whether any HoldWrites is in force.
func (e *Engine) WritesHeld() bool { return e.writeHolds > 0 }

func (c *Client) needsAuth() bool { return !c.Authenticated && !c.engine.Access.OpenToAll() }

func (e *Engine) admit(c *Call) error {
	client := c.Client
	if c.Command.FlagsFor != nil {
		c.Flags = c.Command.FlagsFor(c)
	}
	if client.Is(Obeyed) {
		if e.breathing > 0 {
			return ErrPostpone
		}
		return e.CheckStage(StagePause, c)
	}
	if c.Flags&protected != 0 && !client.Enabled(e.Config.EnableDebugCommand) {
		return errDebugDisabled
	}
	if c.Flags&NoAuth == 0 && client.needsAuth() {
		return ErrNoAuth
	}
	if client.transaction != nil && c.Command.Flags&NoMulti != 0 {
		return Error("ERR Command not allowed inside a transaction")
	}
	if err := e.Access.Authorize(c); err != nil {
		return err
	}
	for _, g := range e.gates {
		if err := g.check(c); err != nil {
			return err
		}
	}
	return nil
}

// reject answers a command that was not let in, which dooms an open transaction.
func (e *Engine) reject(c *Call, err error) {
	client := c.Client
	if c.Command != nil {
		c.Command.Stats.Rejected++
	}
	if c.Command != nil && c.Command.FullName == "exec" {
		client.discardTransaction()
		err = Error("EXECABORT Transaction discarded because of: " + withoutGenericCode(err))
	} else if client.transaction != nil {
		client.transaction.doomed = true
	}
	client.WriteError(err)
	for _, hook := range e.Hooks.Refused {
		hook(c)
	}
}

// pushCall takes a Call from a stack, so that commands allocate nothing.
func (e *Engine) pushCall(client *Client, cmd *Command, args [][]byte) *Call {
	if e.callCount == len(e.calls) {
		e.calls = append(e.calls, new(Call))
	}
	c := e.calls[e.callCount]
	e.callCount++
	c.Engine, c.Client, c.Command, c.Args, c.Reply, c.Nested = e, client, cmd, args, &client.Reply, e.depth > 0
	if cmd != nil {
		c.Flags = cmd.Flags
	}
	return c
}

func (e *Engine) popCall() {
	e.callCount--
	*e.calls[e.callCount] = Call{}
}

// Caller returns the client for which the innermost script in progress runs, or nil.
func (e *Engine) Caller() *Client {
	for _, c := range slices.Backward(e.calls[:e.callCount]) {
		if !c.Client.Is(Script) {
			return c.Client
		}
	}
	return nil
}

// Invoke runs a command from inside another, past all gates. Its effects join
// the caller's transaction. An error is written to the client's Reply as well as
// returned.
func (e *Engine) Invoke(client *Client, cmd *Command, args [][]byte) error {
	c := e.pushCall(client, cmd, args)
	e.clock.measure() // the caller's own time so far is not this command's
	e.run(c, cmd.Run)
	err := c.Err
	e.popCall()
	return err
}

// runUnit runs a top-level command.
func (e *Engine) runUnit(c *Call, body func(*Call) error) {
	if e.breathing > 0 {
		e.run(c, body)
		return
	}
	e.effects.openUnit()
	e.run(c, body)
	if e.effects.closeUnit(c.Command.Flags&LooseEffects == 0); e.effects.unitCount > 0 {
		c.Client.LastEffect = e.EffectOffset()
	}
	if e.effects.abandonUnit {
		c.Client.Close() // its reply would show writes that no log will hold
	}
}

func (e *Engine) run(c *Call, body func(*Call) error) {
	for _, hook := range e.Hooks.BeforeCommand {
		hook(c)
	}
	// The end of one command is the start of the next: one clock reading each.
	start := e.clock.elapsed
	e.depth++
	c.Err = body(c)
	e.Keyspace.Settle()
	e.depth--
	if c.changed && !c.ownEffect {
		e.logAsSent(c)
	}
	stats := &c.Command.Stats
	if c.Err != nil {
		c.Client.WriteError(c.Err)
		stats.Failed++
	}
	if c.Nested {
		e.clock.measure()
	} else {
		e.clock.read()
	}
	c.Duration = e.clock.elapsed - start
	if stats.Time += c.Duration; !c.Blocked {
		stats.Calls++
		e.Stats.CommandsProcessed++
	}
	for _, hook := range e.Hooks.AfterCommand {
		hook(c)
	}
}

// Replayer applies a stored log.
type Replayer struct {
	client *Client
}

// NewReplayer starts in database 0. The engine must be Loading.
func (e *Engine) NewReplayer() *Replayer { return &Replayer{e.NewLocalClient(Replay)} }

// Prefetch prepares for commands on these keys.
func (r *Replayer) Prefetch(keys [][]byte) { r.client.engine.Keyspace.DB(r.client.DB).Prefetch(keys) }

// Apply runs one command. The command is nil if there is none of that name and
// arity. The log holds whole transactions, so MULTI and EXEC are passed over.
func (r *Replayer) Apply(args [][]byte) (*Command, error) {
	e := r.client.engine
	cmd := r.client.LastCommand
	if cmd == nil || !Is(args[0], cmd.Name) {
		if cmd = e.OriginalCommand(args[0]); cmd == nil {
			// Redis logs a renamed command under its new name.
			cmd = e.Command(args[0])
		}
		r.client.LastCommand = cmd
	}
	cmd, err := resolve(cmd, args)
	if err != nil {
		return nil, err
	}
	if cmd.Flags&unqueued != 0 {
		return cmd, nil
	}
	e.depth++
	err = cmd.Run(e.pushCall(r.client, cmd, args))
	e.popCall()
	e.depth--
	e.Keyspace.Settle()
	r.client.Reply.Buf = r.client.Reply.Buf[:0]
	return cmd, err
}

package scripting

import (
	"errors"
	"fmt"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/luavm"
)

// The kinds of program, named after the command that can kill them.
const (
	scriptKind   = "SCRIPT"
	functionKind = "FUNCTION"
)

var errKilled = errors.New("Script killed by user with SCRIPT KILL...")

// run is one execution of a program.
type run struct {
	call    *engine.Call
	program *program
	vm      *luavm.VM
	kind    string
	elapsed time.Duration

	readOnly bool
	// outOfMemory is the refusal for commands that need memory, as of the start.
	outOfMemory error
	// wrote means that stopping the script would leave its work half done.
	wrote        bool
	busy, killed bool
	// inCommand is set while one of the script's commands runs.
	inCommand bool
}

func (h *host) execute(r *run, args ...lua.LValue) error {
	if h.running != nil {
		return errClosedToScripts
	}
	c := r.call
	if err := h.admit(r); err != nil {
		return err
	}
	if h.client == nil {
		h.client = h.engine.NewLocalClient(engine.Script)
	}
	h.client.DB, h.client.User, h.client.Reply.RESP3 = c.Client.DB, c.Client.User, false
	if h.client.Flags = engine.Script | c.Client.Flags&engine.NoTouch; c.Client.Is(engine.Obeyed) {
		h.client.Flags |= engine.Replay
	}

	h.running = r
	result, failure := r.vm.Run(r.program.code, luavm.Limits{Memory: h.memoryLimit(), Check: h.supervise}, args...)
	h.running = nil
	switch {
	case r.inCommand:
		// The interpreter caught it, but the data may be half changed.
		panic(fmt.Sprintf("a command panicked inside a script: %+v", failure))
	case r.busy && h.engine.Stopped():
		// The effects are being dropped, so no reply may show them.
		c.Client.Close()
		return nil
	case failure != nil:
		return r.fail(failure)
	}
	return h.reply(c, result)
}

// memoryLimit lets a script hold the largest value that a client may send.
func (h *host) memoryLimit() int {
	const least, most = 256 << 20, 1 << 50
	return int(max(2*min(h.engine.Config.ProtoMaxBulkLen, most), least))
}

// admit applies what the program declares. The gates have done so already, unless
// its own transaction has loaded it.
func (h *host) admit(r *run) error {
	c, declared := r.call, r.program.flags
	r.readOnly = c.Command.Flags&engine.ReadOnly != 0 || declared&noWrites != 0
	if declared&allowOOM == 0 {
		r.outOfMemory = h.ask(engine.StageMemory, c.Client, c.Command, c.Args, engine.DenyOOM)
	}
	judged := declared.applyTo(c.Command.Flags &^ engine.Stale)
	if err := h.ask(engine.StageStale, c.Client, c.Command, c.Args, judged); err != nil || judged&engine.Write == 0 {
		return err
	}
	if r.readOnly {
		return engine.Error("ERR Can not execute a script with write flag using *_ro command.")
	}
	if err := h.mayWrite(c.Client, c.Command, c.Args); err != nil {
		return err
	}
	if r.outOfMemory != nil {
		return engine.Error("OOM allow-oom flag is not set on the script, can not run it when used memory > 'maxmemory'")
	}
	return nil
}

// ask has the gates of one stage judge a command as if it had these flags.
func (h *host) ask(stage engine.Stage, client *engine.Client, cmd *engine.Command, args [][]byte, flags engine.Flags) error {
	if client.Is(engine.Obeyed) {
		return nil
	}
	return h.engine.CheckStage(stage, h.question(client, cmd, args, flags))
}

// question is good until the next one.
func (h *host) question(client *engine.Client, cmd *engine.Command, args [][]byte, flags engine.Flags) *engine.Call {
	h.asked = engine.Call{Engine: h.engine, Client: client, Command: cmd, Args: args, Reply: &client.Reply, Flags: flags, Nested: true}
	return &h.asked
}

func (h *host) mayWrite(client *engine.Client, cmd *engine.Command, args [][]byte) error {
	if err := h.ask(engine.StageDisk, client, cmd, args, cmd.Flags|engine.Write); err != nil {
		return err
	}
	return h.ask(engine.StageReplicas, client, cmd, args, cmd.Flags|engine.Write)
}

// supervise lets other clients in once the script has run too long.
func (h *host) supervise(elapsed time.Duration) error {
	e, r := h.engine, h.running
	// Going by the check before lets a short script finish after one long stall,
	// instead of failing all the commands that arrived meanwhile.
	threshold, before := e.Config.BusyReplyThreshold, r.elapsed
	if r.elapsed = elapsed; threshold == 0 || before.Milliseconds() < threshold || e.Loading {
		return nil
	}
	if !r.busy {
		r.busy = true
		e.Logger.Warn("Slow script detected. Other clients get -BUSY until it ends, or "+r.kind+" KILL ends it",
			"name", r.program.name, "milliseconds", elapsed.Milliseconds())
	}
	if e.Breathe(0); e.Stopped() {
		return engine.ErrStopped
	} else if r.killed {
		e.Logger.Warn("Lua script killed by user with "+r.kind+" KILL", "name", r.program.name)
		return errKilled
	}
	return nil
}

func (r *run) busyError() error {
	return engine.Error("BUSY Redis is busy running a script. You can only call " + r.kind + " KILL or SHUTDOWN NOSAVE.")
}

func (h *host) refuseWhileBusy(c *engine.Call) error {
	if h.running != nil && c.Flags&engine.AllowBusy == 0 {
		return h.running.busyError()
	}
	return nil
}

// kill is both SCRIPT KILL and FUNCTION KILL.
func (h *host) kill(c *engine.Call) error {
	switch r := h.running; {
	case r == nil:
		return engine.Error("NOTBUSY No scripts in execution right now.")
	case r.call.Client.Is(engine.Obeyed):
		return engine.Error("UNKILLABLE The busy script was sent by a master instance in the context of replication and cannot be killed.")
	case r.wrote:
		return engine.Error("UNKILLABLE Sorry the script already executed write commands against the dataset. " +
			"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.")
	case !engine.Is([]byte(r.kind), c.Command.Parent.Name):
		return r.busyError()
	}
	h.running.killed = true
	c.Reply.OK()
	return nil
}

// fail answers for a script that raised an error.
func (r *run) fail(failure *luavm.Failure) error {
	text, counted := describeFailure(failure)
	text += " script: " + r.program.name
	if failure.Line > 0 {
		text += fmt.Sprintf(", on @%s:%d.", failure.Source, failure.Line)
	}
	if !counted {
		return engine.Error(text)
	}
	r.call.Reply.Error(text)
	r.call.Command.Stats.Failed++
	return nil
}

// describeFailure also tells whether INFO errorstats has the error already.
func describeFailure(failure *luavm.Failure) (text string, counted bool) {
	table, isTable := failure.Value.(*lua.LTable)
	if !isTable {
		text, ok := luavm.Text(failure.Value)
		if !ok {
			text = failure.Value.String()
		}
		return "ERR " + text, false
	}
	text, ok := luavm.Text(table.RawGetString("err"))
	if !ok {
		text = "ERR unknown error"
	}
	return text, table.RawGetString(countedField) == lua.LTrue
}

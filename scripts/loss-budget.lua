-- Saves early enough that a crash loses no more than a budget, allowing for the
-- time that a save takes. The save points apply as well.
--
--   changes=10000   the most writes to lose
--   seconds=60      the longest that a write may stay unsaved

local function number(name, default)
  local value = tonumber(holdfast.options[name] or default)
  return assert(value and value >= 0 and value, name .. " must be a number, 0 or more")
end

local changes, seconds = number("changes", 10000), number("seconds", 60)

-- The last time at which all writes so far were in a finished save.
local safe_at

function on_save(result)
  if result.ok then
    safe_at = result.time
  end
end

function should_save(state)
  if state.changes == 0 then
    safe_at = state.time
    return nil
  end
  safe_at = safe_at or state.time - state.seconds_since_save

  -- A save that is put off now ends a second later than one that starts now.
  local delay = state.last_save_duration + 1
  -- Until a save has been timed, half of the budget is kept for it.
  local share = state.last_save_duration > 0 and 1 or 0.5
  if state.changes + state.writes_per_second * delay > changes * share then
    return true, state.changes .. " changes, with a budget of " .. changes
  end
  if state.time - safe_at + delay > seconds * share then
    return true, "Unsaved for " .. (state.time - safe_at) .. " seconds, with a budget of " .. seconds
  end
end

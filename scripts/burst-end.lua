-- Keeps saves out of a burst of writes, such as an import, and saves as soon as
-- it is over. Between bursts the save points apply.
--
--   rate=1000     the writes a second that make a burst
--   quiet=5       the seconds below that rate that end one
--   longest=600   the most seconds that a burst may hold a save back

local function number(name, default)
  local value = tonumber(holdfast.options[name] or default)
  return assert(value and value >= 0 and value, name .. " must be a number, 0 or more")
end

local rate, quiet, longest = number("rate", 1000), number("quiet", 5), number("longest", 600)

-- While a burst lasts: since when it has held saves back, and when it was last seen.
local held_since, last_seen

function on_save(result)
  if not (result.ok and held_since) then
    return
  end
  if result.time - last_seen >= quiet then
    held_since = nil
  else
    held_since = result.time
  end
end

function should_save(state)
  if state.writes_per_second >= rate then
    held_since, last_seen = held_since or state.time, state.time
  end
  if not held_since then
    return nil
  end
  if state.time - last_seen < quiet then
    return state.changes > 0 and state.time - held_since >= longest, "A burst has lasted " .. longest .. " seconds"
  end
  if state.changes > 0 then
    return true, "A burst has ended"
  end
  held_since = nil
end

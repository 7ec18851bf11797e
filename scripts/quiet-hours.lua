-- Holds back saves and rewrites during a part of each day, when the disk is
-- needed for other work. At other times the usual rules apply.
--
--   from=09:00 to=17:00   local times; the part may span midnight
--   changes=1000000       save all the same once this many are unsaved

local function number(name, default)
  local value = tonumber(holdfast.options[name] or default)
  return assert(value and value >= 0 and value, name .. " must be a number, 0 or more")
end

local function minute_of_day(name, default)
  local text = holdfast.options[name] or default
  local hour, minute = text:match("^(%d%d?):(%d%d)$")
  hour, minute = tonumber(hour or text:match("^%d%d?$") or 99), tonumber(minute or 0)
  assert(minute < 60 and hour * 60 + minute <= 24 * 60, name .. " must be a time such as 9 or 17:30")
  return hour * 60 + minute
end

local from, to = minute_of_day("from", "09:00"), minute_of_day("to", "17:00")
local changes = number("changes", 1000000)
assert(from ~= to, "from and to must differ")

local function quiet(state)
  local now = state.hour * 60 + state.minute
  if from < to then
    return from <= now and now < to
  end
  return now >= from or now < to
end

function should_save(state)
  if quiet(state) then
    return state.changes > 0 and state.changes >= changes, state.changes .. " changes in the quiet hours"
  end
end

function should_rewrite(state)
  if quiet(state) then
    return false
  end
end

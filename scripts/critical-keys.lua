-- Saves soon after a change to the keys that matter. The rest are left to the
-- save points.
--
--   keys=order:*,user:*   patterns whose changes start a save
--   changes=1             how many changes to one pattern it takes
--   seconds=1             the least time between such saves
--   durable=payment:*     patterns whose writes wait for fsync; needs a log

local function number(name, default)
  local value = tonumber(holdfast.options[name] or default)
  return assert(value and value >= 0 and value, name .. " must be a number, 0 or more")
end

local function patterns(name)
  local list = {}
  for pattern in (holdfast.options[name] or ""):gmatch("[^,]+") do
    list[#list + 1] = pattern:match("^%s*(.-)%s*$")
  end
  return list
end

local keys, durable = patterns("keys"), patterns("durable")
local changes, seconds = math.max(number("changes", 1), 1), number("seconds", 1)
assert(#keys + #durable > 0, "name the keys, as in keys=order:* or durable=payment:*")

for _, pattern in ipairs(keys) do
  holdfast.watch(pattern)
end
for _, pattern in ipairs(durable) do
  holdfast.durable(pattern)
end

function should_save(state)
  for _, pattern in ipairs(keys) do
    if state.watched[pattern] >= changes and state.seconds_since_save >= seconds then
      return true, state.watched[pattern] .. " changes to " .. pattern
    end
  end
end

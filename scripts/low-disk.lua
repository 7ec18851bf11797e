-- Holds back saves and rewrites that could fill the disk, and raises an alert
-- for as long as it does. With enough room the usual rules apply.
--
--   reserve=1gb   what must stay free after a snapshot as large as the dataset

local units = { [""] = 1, b = 1, k = 1e3, kb = 2 ^ 10, m = 1e6, mb = 2 ^ 20, g = 1e9, gb = 2 ^ 30, t = 1e12, tb = 2 ^ 40 }
local amount, unit = (holdfast.options.reserve or "1gb"):lower():match("^([%d.]+)(%a*)$")
assert(amount and tonumber(amount) and units[unit], "reserve must be a size such as 500mb or 2gb")
local reserve = tonumber(amount) * units[unit]

local alerted_at

local function guard(state)
  local needed = state.used_memory + reserve
  if state.free_disk >= needed then
    -- A running job takes up room that it gives back, so it proves nothing either way.
    if alerted_at and not (state.saving or state.rewriting) then
      alerted_at = nil
      holdfast.log("The disk has room again")
    end
    return nil
  end
  if not (state.saving or state.rewriting) and (not alerted_at or state.time - alerted_at >= 3600) then
    alerted_at = state.time
    holdfast.alert(string.format("Saves and rewrites are held back: the disk has %d MB free, and they need %d MB",
      math.floor(state.free_disk / 2 ^ 20), math.ceil(needed / 2 ^ 20)))
  end
  return false
end

should_save, should_rewrite = guard, guard

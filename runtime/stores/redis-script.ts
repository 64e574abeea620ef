import type { Script } from "../drivers/redis.ts";

/** A later layout gets another number, and a migration. */
export const FORMAT = "1";

/**
 * All of the Redis store. Its one key is the start of every name that it uses:
 *
 * - `values`, a hash; `names`, its fields in order; `expiries`, when some of them end;
 * - `log:<name>`, a hash of epoch, newest and first offset, and each entry and its end by offset;
 * - `logs`, when each log ends; `trims`, when each log's first entry does.
 */
export const STORE: Script = {
  name: "store",
  lua: `
  local base, now, operation = KEYS[1], tonumber(ARGV[1]), ARGV[2]
  local values, names, expiries = base .. 'values', base .. 'names', base .. 'expiries'
  local logs, trims = base .. 'logs', base .. 'trims'
  local call, never, run = redis.call, 9007199254740991, {}

  function run.format(format)
    call('SETNX', base .. 'format', format)
    return call('GET', base .. 'format')
  end

  function run.get(key)
    return tonumber(call('ZSCORE', expiries, key) or never) > now and call('HGET', values, key)
  end

  function run.set(key, text, ends)
    call('HSET', values, key, text)
    call('ZADD', names, 0, key)
    if tonumber(ends) < never then call('ZADD', expiries, ends, key) else call('ZREM', expiries, key) end
    return 1
  end

  function run.add(key, text, ends)
    return run.get(key) and 0 or run.set(key, text, ends)
  end

  function run.delete(key)
    local present = run.get(key)
    call('HDEL', values, key)
    call('ZREM', names, key)
    call('ZREM', expiries, key)
    return present and 1 or 0
  end

  function run.list(prefix, first, limit)
    local found = {}
    repeat
      local keys = call('ZRANGEBYLEX', names, first, '(' .. prefix .. '\\255', 'LIMIT', 0, 200)
      for _, key in ipairs(keys) do
        local text = run.get(key)
        if text then table.insert(found, { key, text }) end
        if #found == tonumber(limit) then return found end
        first = '(' .. key
      end
    until #keys < 200
    return found
  end

  function run.head(name, epoch, ends)
    local log = base .. 'log:' .. name
    if call('HSETNX', log, 'epoch', epoch) == 1 then call('HSET', log, 'newest', 0, 'first', 1) end
    call('ZADD', logs, 'GT', ends, name)
    return call('HMGET', log, 'epoch', 'newest')
  end

  -- Drops the entries up to an offset, and then those that have ended.
  local function trim(name, through)
    local log = base .. 'log:' .. name
    local first = tonumber(call('HGET', log, 'first'))
    local ends = call('HGET', log, 'e' .. first)
    while ends and (first <= through or tonumber(ends) <= now) do
      call('HDEL', log, first, 'e' .. first)
      first = call('HINCRBY', log, 'first', 1)
      ends = call('HGET', log, 'e' .. first)
    end
    if ends and tonumber(ends) < never then call('ZADD', trims, ends, name) else call('ZREM', trims, name) end
  end

  function run.append(name, epoch, logEnds, text, ends, size, once, onceEnds)
    local earlier = once and run.get(once)
    if earlier then return earlier end
    local log = base .. 'log:' .. name
    epoch = run.head(name, epoch, logEnds)[1]
    local offset = call('HINCRBY', log, 'newest', 1)
    call('HSET', log, offset, text, 'e' .. offset, ends)
    trim(name, offset - tonumber(size))
    if once then run.set(once, '{"epoch":"' .. epoch .. '","offset":' .. offset .. '}', onceEnds) end
    return { epoch, offset }
  end

  function run.read(name, after, before, from, limit, bytes)
    local log = base .. 'log:' .. name
    local found = { call('HGET', log, 'epoch') }
    if not found[1] then return found end
    trim(name, 0)
    local low = math.max(after + 1, tonumber(call('HGET', log, 'first')))
    local high = math.min(before - 1, tonumber(call('HGET', log, 'newest')))
    for n = 0, math.min(high - low, limit - 1) do
      local offset = from == 'oldest' and low + n or high - n
      local text = call('HGET', log, offset)
      bytes = bytes - #text
      if bytes < 0 and n > 0 then break end
      table.insert(found, { offset, text })
    end
    return found
  end

  function run.drop(name)
    call('UNLINK', base .. 'log:' .. name)
    call('ZREM', trims, name)
    return call('ZREM', logs, name)
  end

  -- Gives whether there may be more, and then the logs that have ended.
  function run.sweep(most)
    local function due(set) return call('ZRANGEBYSCORE', set, 0, ARGV[1], 'LIMIT', 0, most) end
    local keys, trimmed, ended = due(expiries), due(trims), due(logs)
    for _, key in ipairs(keys) do run.delete(key) end
    for _, name in ipairs(trimmed) do trim(name, 0) end
    return { math.max(#keys, #trimmed, #ended) == tonumber(most) and 1 or 0, ended }
  end

  return run[operation](unpack(ARGV, 3))`,
};

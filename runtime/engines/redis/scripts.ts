import type { Script } from "../../drivers/redis/command.ts";
import { IS_OUTDATED } from "./epoch-script.ts";

/** The version of the data layout in Redis. Changing it requires a migration. */
export const FORMAT = "1";

const NOW =
  `local time = redis.call('TIME') local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

// A topic has two keys. The "head" is a hash with `epoch`, `server`, the newest `offset`, `due`
// (when to look for expired events) and `ended` (`<epoch>:<last offset>;` for each recent epoch,
// newest first). The "stream" has an entry for each event, whose id is the event's offset. Its
// fields are `until` (the expiry, or 0) and `body`, which starts with the nonce.

/** A script blocks Redis, so one call deletes at most this many events. */
const MAX_TRIMMED = 5000;

/** Enough for about thirty epochs in the head's `ended` field. */
const MAX_ENDED_LENGTH = 1000;

const OFFSET_OF = `local function offsetOf(entry) return tonumber(entry[1]:match('%d+')) end`;

/**
 * Defines `open`, which starts a new epoch for a topic if needed, and keeps its `head` hash for at
 * least `ms`. Omit `stream` for a topic without history: during a slot migration, Redis refuses a
 * call if one of its keys is missing.
 */
const OPEN = `${OFFSET_OF} ${IS_OUTDATED}
  local function read(head) return redis.call('HMGET', head, 'epoch', 'offset', 'ended', 'due', 'server') end
  local function open(head, stream, epoch, ms)
    if redis.call('HSETNX', head, 'epoch', epoch) == 1 then
      -- Events that have outlived their head stay readable.
      local newest = stream and redis.call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1]
      if stream and not newest then redis.call('DEL', stream) end
      redis.call('HSET', head, 'offset', newest and offsetOf(newest) or 0, 'server', serverId())
      local left = newest and redis.call('PTTL', stream) or 0
      if left >= 0 then redis.call('PEXPIRE', head, left + ms) end
    elseif stream and redis.call('EXISTS', stream) == 0 and redis.call('PTTL', head) == -1 then
      redis.call('PEXPIRE', head, ms)
    else
      local left = redis.call('PTTL', head)
      if left >= 0 and left < tonumber(ms) then redis.call('PEXPIRE', head, ms) end
    end
    local state = read(head)
    if not isOutdated(state[1], state[5], epoch) then return state end
    local ended = (state[1] .. ':' .. state[2] .. ';' .. (state[3] or '')):sub(1, ${MAX_ENDED_LENGTH})
    redis.call('HSET', head, 'epoch', epoch, 'server', server, 'ended', ended)
    return read(head)
  end`;

/**
 * An expired event also expires all older ones, so `lastExpired` can use a binary search. `trim`
 * deletes some expired events, and returns 1 if more are left.
 */
const EXPIRY = `${NOW} ${OFFSET_OF}
  local function expired(entry)
    local ends = tonumber(entry[2][2])
    return ends ~= 0 and ends <= now
  end
  local function lastExpired(head, stream, low)
    local high = tonumber(redis.call('HGET', head, 'offset') or 0)
    while low < high do
      local middle = math.ceil((low + high) / 2)
      local entry = redis.call('XRANGE', stream, middle, '+', 'COUNT', 1)[1]
      if entry and expired(entry) then low = offsetOf(entry) else high = middle - 1 end
    end
    return low
  end
  local mayTrim = ${MAX_TRIMMED}
  local function trim(head, stream)
    local first = redis.call('XRANGE', stream, '-', '+', 'COUNT', 1)[1]
    if not first then return 0 end
    local low = offsetOf(first) - 1
    local last = lastExpired(head, stream, low)
    local freed = math.min(last - low, mayTrim)
    mayTrim = mayTrim - freed
    if freed > 0 then redis.call('XTRIM', stream, 'MINID', low + freed + 1) end
    return last > low + freed and 1 or 0
  end`;

function script(lua: string, keepsOrder?: true): Script {
  return { lua, keepsOrder };
}

/**
 * For each span, checks the idempotency key, assigns offsets, appends and publishes. The arguments
 * are a fresh epoch, the lifetime of idempotency keys, and what `Span.encode` adds for each span.
 *
 * For each span, returns the listener count, the last position, and whether `TRIM` is needed. A
 * duplicate returns offset 0, but still writes, so that replicas are waited for. A span that fails
 * returns the error's text in place of the count, and does not stop the others.
 */
export const PUBLISH: Script = script(
  `${OPEN} ${EXPIRY}
  local call, format, find, sub = redis.call, string.format, string.find, string.sub
  local spelled, kind, size, ttl, headMs, ends

  local function publish(channel, bodies, head, stream, key, fresh)
    if kind == 'u' then return call('PUBLISH', channel, 'u ' .. bodies), '', 0, 0 end
    if key and call('PEXPIRE', key, ARGV[2]) == 1 then return 0, '', 0, 0 end
    local forever = stream and ttl == '0'
    local state = forever and read(head)
    if not (state and state[1]) or isOutdated(state[1], state[5], ARGV[1]) then
      state = open(head, stream, ARGV[1] .. fresh, headMs)
    end
    local offset, between = tonumber(state[2]) + 1, find(bodies, '\\r', 1, true)
    local message = format(between and 'j %s %d ' or 'e %s %d ', state[1], offset) .. bodies
    local last = offset
    local at = between
    while at do last, at = last + 1, find(bodies, '\\r', at + 1, true) end
    local newest = format('%d', last)
    call('HSET', head, 'offset', newest)
    local more = 0
    if stream then
      local from = 1
      while between do
        call('XADD', stream, format('%d', offset), 'until', ends, 'body', sub(bodies, from, between - 1))
        offset, from, between = offset + 1, between + 1, find(bodies, '\\r', between + 1, true)
      end
      call('XADD', stream, 'MAXLEN', size, newest, 'until', ends, 'body', from > 1 and sub(bodies, from) or bodies)
      local due = tonumber(state[4] or 0) <= now
      if not forever then call('PEXPIRE', stream, ttl)
      elseif call('PERSIST', stream) == 1 or due then call('PERSIST', head) end
      if due then
        call('HSET', head, 'due', now + (forever and 60000 or 1000))
        more = trim(head, stream)
      end
    end
    if key then call('SET', key, 1, 'PX', ARGV[2]) end
    return call('PUBLISH', channel, message), state[1], last, more
  end

  local replies, count, used = {}, 0, 0
  for n = 3, #ARGV, 3 do
    if ARGV[n + 1] ~= spelled then
      spelled = ARGV[n + 1]
      kind, size, ttl, headMs = spelled:match('(%S+) (%S+) (%S+) (%S+)')
      ends = ttl == '0' and '0' or format('%d', now + ttl)
    end
    local head, stream, key = KEYS[used + 1], size ~= '0' and KEYS[used + 2] or nil, kind == 'k' and KEYS[used + 3]
    used = used + (key and 3 or stream and 2 or 1)
    local fine, listeners, epoch, offset, more = pcall(publish, ARGV[n], ARGV[n + 2], head, stream, key, n)
    if not fine then
      local text = type(listeners) == 'table' and listeners.err or tostring(listeners)
      -- The driver has to learn that this server is no longer the primary.
      if find(text, 'READONLY') or find(text, 'MASTERDOWN') then error(listeners) end
      listeners, epoch, offset, more = text, '', 0, 0
    end
    replies[count + 1], replies[count + 2], replies[count + 3], replies[count + 4] = listeners, epoch, offset, more
    count = count + 4
  end
  return replies`,
  true,
);

/** Keys: head, stream. */
export const TRIM: Script = script(`${EXPIRY} return trim(KEYS[1], KEYS[2])`);

export const BROADCAST: Script = script(`return redis.call('PUBLISH', ARGV[1], ARGV[2])`);

/** Deletes a topic's two keys. Always writes something, so that there is a write to replicate. */
export const DROP: Script = script(`
  if redis.call('UNLINK', KEYS[1], KEYS[2]) == 0 then redis.call('SET', KEYS[1], 1) end
  return redis.call('DEL', KEYS[1])`);

/** Keys: head, stream. */
export const HEAD: Script = script(`${OPEN} return open(KEYS[1], KEYS[2], ARGV[1], ARGV[2])`);

/** Starts a new epoch if the current one is `epoch`, or if `epoch` is "any". Keeps the events. */
export const RENEW: Script = script(`
  local channel, epoch, fresh = unpack(ARGV)
  local held = redis.call('HGET', KEYS[1], 'epoch')
  if not held or (held ~= epoch and epoch ~= 'any') then return 0 end
  redis.call('HSET', KEYS[1], 'epoch', fresh, 'ended', '')
  return redis.call('PUBLISH', channel, 'x')`);

/** Keys: head, stream. Returns the epoch, and then an offset and a body for each event. */
export const READ: Script = script(`${EXPIRY}
  local command, first, last, limit, bytes = unpack(ARGV)
  local found = { redis.call('HGET', KEYS[1], 'epoch') }
  limit, bytes = tonumber(limit), tonumber(bytes)
  if command == 'XRANGE' then
    local oldest = redis.call('XRANGE', KEYS[2], first, last, 'COUNT', 1)[1]
    if oldest and expired(oldest) then first = lastExpired(KEYS[1], KEYS[2], offsetOf(oldest)) + 1 end
  end
  while limit > 0 do
    local entries = redis.call(command, KEYS[2], first, last, 'COUNT', math.min(limit, 32))
    for _, entry in ipairs(entries) do
      local body = entry[2][4]
      bytes = bytes - #body
      if expired(entry) or (bytes < 0 and #found > 1) then return found end
      table.insert(found, offsetOf(entry))
      table.insert(found, body)
      limit, first = limit - 1, '(' .. entry[1]
    end
    if #entries < 32 then break end
  end
  return found`);

/**
 * Sets one node's entry for a member or, without info, removes it. Further arguments name other
 * nodes' entries, which get the same info if they exist. The field "" counts the changes.
 */
export const PRESENT: Script = script(`
  local channel, ms, field, info = unpack(ARGV)
  if info then redis.call('HSET', KEYS[1], field, info)
  elseif redis.call('HDEL', KEYS[1], field) == 0 then return 0 end
  for n = 5, #ARGV do
    if redis.call('HEXISTS', KEYS[1], ARGV[n]) == 1 then redis.call('HSET', KEYS[1], ARGV[n], info) end
  end
  local version = redis.call('HINCRBY', KEYS[1], '', 1)
  redis.call('PEXPIRE', KEYS[1], ms)
  redis.call('PUBLISH', channel, 'p ' .. version .. ' ' .. field .. (info and '\\n' .. info or ''))
  return version`);

export const REMOVE_NODE_MEMBERS: Script = script(`
  local channel, node = unpack(ARGV)
  for _, field in ipairs(redis.call('HKEYS', KEYS[1])) do
    if field:sub(1, #node + 1) == node .. ' ' then
      redis.call('HDEL', KEYS[1], field)
      redis.call('PUBLISH', channel, 'p ' .. redis.call('HINCRBY', KEYS[1], '', 1) .. ' ' .. field)
    end
  end`);

export const MEMBERS: Script = script(`
  redis.call('PEXPIRE', KEYS[1], ARGV[1])
  if ARGV[2] then return redis.call('HGETALL', KEYS[1]) end
  return tonumber(redis.call('HGET', KEYS[1], '') or 0)`);

/**
 * Defines `agree`, which stores this node's version as the cluster's, unless the data has another
 * format or a node of another version is alive. Returns the cluster's version, and the latest
 * expiry of the other nodes' leases. The version expires with the leases, to allow a downgrade.
 */
const AGREE = `${NOW}
  local function agree(node, ms, version)
    local found, last = redis.call('GET', KEYS[2]) or version, 0
    local newest = redis.call('ZREVRANGEBYSCORE', KEYS[1], '+inf', '(' .. now, 'WITHSCORES', 'LIMIT', 0, 2)
    for n = 1, #newest, 2 do
      if newest[n] ~= node then last = math.max(last, tonumber(newest[n + 1])) end
    end
    if found ~= version and (last > 0 or found:match('^%d*') ~= '${FORMAT}') then return found, last end
    local left = math.max(tonumber(ms), last - now)
    if left > 0 then redis.call('SET', KEYS[2], version, 'PX', left) else redis.call('DEL', KEYS[2]) end
    return version, last
  end`;

export const JOIN: Script = script(`${AGREE} return { agree(unpack(ARGV)) }`);

/**
 * Renews a node's lease, or with 0 ms ends it. Keys: nodes, format. Returns the cluster's version
 * and, if it matches, whether the lease had lapsed, the live nodes and the recently dead nodes.
 */
export const BEAT: Script = script(`${AGREE}
  local node, ms, remembered, version = unpack(ARGV)
  local found = agree(node, ms, version)
  if found ~= version then return { found } end
  local lapsed = tonumber(redis.call('ZSCORE', KEYS[1], node) or 0) <= now
  redis.call('ZADD', KEYS[1], now + ms, node)
  redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - remembered)
  return { found, lapsed and 1 or 0,
    redis.call('ZRANGEBYSCORE', KEYS[1], '(' .. now, '+inf'), redis.call('ZRANGEBYSCORE', KEYS[1], 0, now) }`);

/** Adds topics to a sorted set or, given none, removes expired ones. Renews the set's TTL. */
export const LINGER: Script = script(`${NOW}
  if ARGV[2] then redis.call('ZADD', KEYS[1], unpack(ARGV, 2))
  else redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now) end
  return redis.call('PEXPIRE', KEYS[1], ARGV[1])`);
export const LINGERING: Script = script(
  `return redis.call('ZRANGEBYSCORE', KEYS[1], ARGV[1], '+inf', 'WITHSCORES')`,
);

/** Returns the key's value. If the key is missing, returns nil and stores ARGV[1], if passed. */
export const TAKE: Script = script(`
  local held = redis.call('GET', KEYS[1])
  if not held and ARGV[1] then redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end
  return held`);

/** Returns the key's value, after setting it permanently to ARGV[1] if it had none. */
export const DATA_ID: Script = script(`
  if ARGV[1] and redis.call('EXISTS', KEYS[1]) == 0 then redis.call('SET', KEYS[1], ARGV[1]) end
  return redis.call('GET', KEYS[1])`);

/** Sets the key to ARGV[2] (or deletes it), provided that it is unset or holds ARGV[1]. */
export const REPLACE: Script = script(`
  local held = redis.call('GET', KEYS[1])
  if held and held ~= ARGV[1] then return 0 end
  if ARGV[2] then redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3]) else redis.call('DEL', KEYS[1]) end
  return 1`);

/** `WindowCounters.add` in Lua, where it is atomic. The arguments are the window and the limit. */
export const TALLY: Script = script(`
  local count = tonumber(redis.call('GET', KEYS[1]) or 0)
  if count < tonumber(ARGV[2]) and redis.call('INCR', KEYS[1]) == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
  return math.min(count, tonumber(ARGV[2])) + 1`);

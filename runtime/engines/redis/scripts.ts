import type { Script } from "../../drivers/redis/command.ts";

/** A later layout of keys or messages gets another number, and a migration. */
export const FORMAT = "1";

const NOW =
  `local time = redis.call('TIME') local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

// A topic has two keys. Its head is a hash: `epoch`, the newest `offset`, `last` (that offset and its
// event's nonce) and `due` (when to look for expired events). Its stream has an entry for each event,
// whose id is the offset, with `until` (when it expires, or 0) and `body`, which starts with the nonce.

/** A script blocks Redis, so it frees no more events than this. */
const MOST_TRIMMED = 5000;

const OFFSET_OF = `local function offsetOf(entry) return tonumber(entry[1]:match('%d+')) end`;

/**
 * Gives the head a new epoch if it has none, and makes it last at least `ms`. A topic without history
 * declares no stream: while a slot moves, Redis refuses several keys if one does not exist.
 */
const OPEN = `${OFFSET_OF}
  local function open(head, stream, epoch, ms)
    if redis.call('HSETNX', head, 'epoch', epoch) == 1 then
      -- Events that have outlived their head stay readable.
      local newest = stream and redis.call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1]
      if stream and not newest then redis.call('DEL', stream) end
      redis.call('HSET', head, 'offset', newest and offsetOf(newest) or 0)
      local left = newest and redis.call('PTTL', stream) or 0
      if left >= 0 then redis.call('PEXPIRE', head, left + ms) end
    elseif stream and redis.call('EXISTS', stream) == 0 and redis.call('PTTL', head) == -1 then
      redis.call('PEXPIRE', head, ms)
    else
      local left = redis.call('PTTL', head)
      if left >= 0 and left < tonumber(ms) then redis.call('PEXPIRE', head, ms) end
    end
    return redis.call('HMGET', head, 'epoch', 'offset', 'last', 'due')
  end`;

/**
 * An event that has expired takes all older ones with it, so halving finds the last of them. `trim`
 * frees some, and says whether more are left.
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
  local mayTrim = ${MOST_TRIMMED}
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

function script(lua: string): Script {
  return { lua };
}

/**
 * Takes the events' bodies, a plan, a fresh epoch and how long a key lasts. The plan has a run for each
 * topic, as `PublishBatch` makes it. For each event it checks the key, assigns the offset and appends,
 * and then it publishes all in their order.
 *
 * For each run it gives the number of listeners, the epoch, whether expired events are left to TRIM, and
 * each event's offset. A repeat has the offset 0, but it writes, so that replicas are waited for. A run
 * whose keys are damaged gives an error's text, and stops no other.
 */
export const PUBLISH: Script = script(`${OPEN} ${EXPIRY}
  local call, count = redis.call, #ARGV - 3
  local fresh, keyMs = ARGV[count + 2], ARGV[count + 3]
  local replies, messages, channels, repliesOf = {}, {}, {}, {}

  local function store(run, reply)
    local events, size, ttl = run[2], run[4], run[5]
    local head, stream = KEYS[run[3]], size ~= '0' and KEYS[run[3] + 1] or nil
    local forever = stream and ttl == '0'
    local state = forever and call('HMGET', head, 'epoch', 'offset', 'last', 'due')
    if not (state and state[1]) then state = open(head, stream, fresh .. run[3], run[6]) end
    local offset, last, marked = tonumber(state[2]), nil, nil
    for n = 1, #events, 2 do
      local key = events[n + 1] > 0 and KEYS[events[n + 1]]
      local repeated = key and (marked and marked[key] or call('PEXPIRE', key, keyMs) == 1)
      if not repeated then offset, last = offset + 1, n end
      if key then marked = marked or {} marked[key] = true end
      reply[(n + 7) / 2] = repeated and 0 or offset
    end
    reply[2] = state[1]
    if not last then return end
    local newest = string.format('%d', offset)
    call('HSET', head, 'offset', newest, 'last', newest .. ' ' .. ARGV[events[last]]:match('^%S*'))
    local ends = forever and '0' or stream and string.format('%d', now + ttl)
    for n = 1, last, 2 do
      local given, body = reply[(n + 7) / 2], ARGV[events[n]]
      if given > 0 then
        local id = n == last and newest or string.format('%d', given)
        if stream and n == last then call('XADD', stream, 'MAXLEN', size, id, 'until', ends, 'body', body)
        elseif stream then call('XADD', stream, id, 'until', ends, 'body', body) end
        if events[n + 1] > 0 then call('SET', KEYS[events[n + 1]], 1, 'PX', keyMs) end
        messages[events[n]] = 'e ' .. state[1] .. ' ' .. id .. ' ' .. body
      end
    end
    if not stream then return end
    if forever then
      call('PERSIST', head)
      call('PERSIST', stream)
    else call('PEXPIRE', stream, ttl) end
    if tonumber(state[4] or 0) <= now then
      call('HSET', head, 'due', now + (forever and 60000 or 1000))
      reply[3] = trim(head, stream)
    end
  end

  for index, run in ipairs(cjson.decode(ARGV[count + 1])) do
    local events, reply = run[2], { 0, '', 0 }
    replies[index] = reply
    for n = 1, #events, 2 do channels[events[n]], repliesOf[events[n]] = run[1], reply end
    if run[3] then
      local fine, failure = pcall(store, run, reply)
      if not fine then
        replies[index] = type(failure) == 'table' and failure.err or tostring(failure)
        if not (replies[index]:find('WRONGTYPE') or replies[index]:find('XADD')) then error(failure) end
      end
    else messages[events[1]] = 'u ' .. ARGV[events[1]] end
  end
  for n = 1, count do
    if messages[n] then repliesOf[n][1] = call('PUBLISH', channels[n], messages[n]) end
  end
  return replies`);

/** Keys: head, stream. */
export const TRIM: Script = script(`${EXPIRY} return trim(KEYS[1], KEYS[2])`);

export const BROADCAST: Script = script(`return redis.call('PUBLISH', ARGV[1], ARGV[2])`);

/** It writes even where there is nothing to drop. Keys: head, stream. */
export const DROP: Script = script(`
  if redis.call('UNLINK', KEYS[1], KEYS[2]) == 0 then redis.call('SET', KEYS[1], 1) end
  return redis.call('DEL', KEYS[1])`);

/** Keys: head, stream. */
export const HEAD: Script = script(`${OPEN} return open(KEYS[1], KEYS[2], ARGV[1], ARGV[2])`);

/**
 * Starts a new epoch if Redis has lost an event that a node knows of, so that its offset is never
 * taken for the same event. The events that Redis has kept stay. Keys: head, stream.
 */
export const VERIFY: Script = script(`
  local channel, epoch, offset, nonce, fresh = unpack(ARGV)
  local head = redis.call('HMGET', KEYS[1], 'epoch', 'offset', 'last')
  if head[1] ~= epoch then return 0 end
  if tonumber(head[2]) >= tonumber(offset) then
    local found = head[3] and head[3]:match('^' .. offset .. ' (.*)')
    if not found and nonce ~= '' then
      local entry = redis.call('XRANGE', KEYS[2], offset, offset)[1]
      found = entry and entry[2][4]:match('^%S*')
    end
    if nonce == '' or not found or found == nonce then return 0 end
  end
  redis.call('HSET', KEYS[1], 'epoch', fresh)
  return redis.call('PUBLISH', channel, 'x')`);

/** Keys: head, stream. Gives the epoch, and then an offset and a body for each event. */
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
 * Sets or, without info, removes one node's member. The info also goes into those of the further
 * fields that exist. The field "" counts the changes.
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

/** Removes all of one node's members. */
export const WITHDRAW: Script = script(`
  local channel, node = unpack(ARGV)
  for _, field in ipairs(redis.call('HKEYS', KEYS[1])) do
    if field:sub(1, #node + 1) == node .. ' ' then
      redis.call('HDEL', KEYS[1], field)
      redis.call('PUBLISH', channel, 'p ' .. redis.call('HINCRBY', KEYS[1], '', 1) .. ' ' .. field)
    end
  end`);

/** Gives all members, or only the count of changes. */
export const MEMBERS: Script = script(`
  redis.call('PEXPIRE', KEYS[1], ARGV[1])
  if ARGV[2] then return redis.call('HGETALL', KEYS[1]) end
  return tonumber(redis.call('HGET', KEYS[1], '') or 0)`);

/**
 * Renews a node's lease, or with 0 ms ends it. Keys: nodes, format.
 * Gives the format, whether it had lapsed, the live nodes and the recently dead.
 */
export const BEAT: Script = script(`${NOW}
  local node, ms, remembered, format = unpack(ARGV)
  redis.call('SETNX', KEYS[2], format)
  local lapsed = tonumber(redis.call('ZSCORE', KEYS[1], node) or 0) <= now
  redis.call('ZADD', KEYS[1], now + ms, node)
  redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - remembered)
  return { redis.call('GET', KEYS[2]), lapsed and 1 or 0,
    redis.call('ZRANGEBYSCORE', KEYS[1], '(' .. now, '+inf'), redis.call('ZRANGEBYSCORE', KEYS[1], 0, now) }`);

/** Keeps a node's notes for some time more, drops those that are over, and adds any that are given. */
export const NOTE: Script = script(`${NOW}
  if ARGV[2] then redis.call('ZADD', KEYS[1], unpack(ARGV, 2))
  else redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now) end
  return redis.call('PEXPIRE', KEYS[1], ARGV[1])`);
export const NOTES: Script = script(
  `return redis.call('ZRANGEBYSCORE', KEYS[1], ARGV[1], '+inf', 'WITHSCORES')`,
);

/** Gives what the key holds or, having set it if given a value, nothing. */
export const TAKE: Script = script(`
  local held = redis.call('GET', KEYS[1])
  if not held and ARGV[1] then redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end
  return held`);

/** Replaces or, without a value, removes what the key holds, unless that is somebody else's. */
export const REPLACE: Script = script(`
  local held = redis.call('GET', KEYS[1])
  if held and held ~= ARGV[1] then return 0 end
  if ARGV[2] then redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3]) else redis.call('DEL', KEYS[1]) end
  return 1`);

export const TALLY: Script = script(`
  local count = redis.call('INCR', KEYS[1])
  if count == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
  return count`);

import type { Script } from "../../drivers/redis.ts";

/** A later layout of keys or messages gets another number, and a migration. */
export const FORMAT = "1";

const NOW =
  `local time = redis.call('TIME') local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

/** Gives the head a new epoch if it has none, and makes it last at least `ms`. */
const OPEN = `
  local function open(epoch, ms)
    if redis.call('HSETNX', KEYS[1], 'epoch', epoch) == 1 then
      redis.call('DEL', KEYS[2])
      redis.call('HSET', KEYS[1], 'offset', 0)
      redis.call('PEXPIRE', KEYS[1], ms)
    elseif redis.call('EXISTS', KEYS[2]) == 0 and redis.call('PTTL', KEYS[1]) == -1 then
      redis.call('PEXPIRE', KEYS[1], ms)
    else
      local left = redis.call('PTTL', KEYS[1])
      if left >= 0 and left < tonumber(ms) then redis.call('PEXPIRE', KEYS[1], ms) end
    end
    return redis.call('HMGET', KEYS[1], 'epoch', 'offset')
  end`;

function script(name: string, lua: string): Script {
  return { name, lua };
}

/**
 * Checks the key, assigns the offset, appends and publishes, in one step.
 * Keys: head, stream, and maybe the publish's own. Gives nothing for a repeat.
 */
export const PUBLISH: Script = script(
  "publish",
  `${OPEN} ${NOW}
  local channel, body, epoch, headMs, size, ttl, keyMs = unpack(ARGV)
  if KEYS[3] and redis.call('EXISTS', KEYS[3]) == 1 then return false end
  epoch = open(epoch, headMs)[1]
  local offset = redis.call('HINCRBY', KEYS[1], 'offset', 1)
  if size ~= '0' then
    redis.call('XADD', KEYS[2], 'MAXLEN', size, offset .. '-0', 'until', ttl == '0' and 0 or now + ttl, 'body', body)
    if ttl == '0' then
      redis.call('PERSIST', KEYS[1])
      redis.call('PERSIST', KEYS[2])
    else redis.call('PEXPIRE', KEYS[2], ttl) end
  end
  if KEYS[3] then redis.call('SET', KEYS[3], 1, 'PX', keyMs) end
  return { redis.call('PUBLISH', channel, 'e ' .. epoch .. ' ' .. offset .. ' ' .. body), epoch, offset }`,
);

export const BROADCAST: Script = script(
  "broadcast",
  `return redis.call('PUBLISH', ARGV[1], ARGV[2])`,
);

/** Keys: head, stream. */
export const DROP: Script = script("drop", `return redis.call('UNLINK', KEYS[1], KEYS[2])`);

/** Keys: head, stream. */
export const HEAD: Script = script("head", `${OPEN} return open(ARGV[1], ARGV[2])`);

/**
 * Starts a new epoch if Redis has lost an event that a node knows of, so that its offset is never
 * taken for the same event. Keys: head, stream.
 */
export const VERIFY: Script = script(
  "verify",
  `
  local channel, epoch, offset, nonce = unpack(ARGV)
  local head = redis.call('HMGET', KEYS[1], 'epoch', 'offset')
  if head[1] ~= epoch then return 0 end
  local entry = redis.call('XRANGE', KEYS[2], offset, offset)[1]
  local other = entry and nonce ~= '' and entry[2][4]:sub(1, #nonce + 1) ~= nonce .. ' '
  if tonumber(head[2]) >= tonumber(offset) and not other then return 0 end
  redis.call('DEL', KEYS[1], KEYS[2])
  return redis.call('PUBLISH', channel, 'x')`,
);

/** Keys: head, stream. Gives the epoch, and then an offset and a body for each event. */
export const READ: Script = script(
  "read",
  `${NOW}
  local command, first, last, limit, bytes = unpack(ARGV)
  local found = { redis.call('HGET', KEYS[1], 'epoch') }
  limit, bytes = tonumber(limit), tonumber(bytes)
  while limit > 0 do
    local entries = redis.call(command, KEYS[2], first, last, 'COUNT', math.min(limit, 32))
    for _, entry in ipairs(entries) do
      local expires, body = tonumber(entry[2][2]), entry[2][4]
      if expires == 0 or expires > now then
        bytes = bytes - #body
        if bytes < 0 and #found > 1 then return found end
        table.insert(found, tonumber(entry[1]:match('%d+')))
        table.insert(found, body)
        limit = limit - 1
      end
      first = '(' .. entry[1]
    end
    if #entries < 32 then break end
  end
  return found`,
);

/** Sets or, without a value, removes one node's member. The field "" counts the changes. */
export const PRESENT: Script = script(
  "present",
  `
  local channel, ms, field, info = unpack(ARGV)
  if info then redis.call('HSET', KEYS[1], field, info)
  elseif redis.call('HDEL', KEYS[1], field) == 0 then return 0 end
  local version = redis.call('HINCRBY', KEYS[1], '', 1)
  redis.call('PEXPIRE', KEYS[1], ms)
  redis.call('PUBLISH', channel, 'p ' .. version .. ' ' .. field .. (info and '\\n' .. info or ''))
  return version`,
);

/** Gives all members, or only the count of changes. */
export const MEMBERS: Script = script(
  "members",
  `
  redis.call('PEXPIRE', KEYS[1], ARGV[1])
  if ARGV[2] then return redis.call('HGETALL', KEYS[1]) end
  return tonumber(redis.call('HGET', KEYS[1], '') or 0)`,
);

/**
 * Renews a node's lease, or with 0 ms ends it. Keys: nodes, the node's notes, format.
 * Gives the format, whether it had lapsed, the live nodes and the recently dead.
 */
export const BEAT: Script = script(
  "beat",
  `${NOW}
  local node, ms, remembered, format = unpack(ARGV)
  redis.call('SETNX', KEYS[3], format)
  local lapsed = tonumber(redis.call('ZSCORE', KEYS[1], node) or 0) <= now
  redis.call('ZADD', KEYS[1], now + ms, node)
  redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - remembered)
  redis.call('ZREMRANGEBYSCORE', KEYS[2], 0, now)
  redis.call('PEXPIRE', KEYS[2], remembered + ms)
  return { redis.call('GET', KEYS[3]), lapsed and 1 or 0,
    redis.call('ZRANGEBYSCORE', KEYS[1], '(' .. now, '+inf'), redis.call('ZRANGEBYSCORE', KEYS[1], 0, now) }`,
);

export const NOTE: Script = script("note", `return redis.call('ZADD', KEYS[1], ARGV[1], ARGV[2])`);
export const NOTES: Script = script(
  "notes",
  `return redis.call('ZRANGEBYSCORE', KEYS[1], ARGV[1], '+inf', 'WITHSCORES')`,
);

/** Gives what the key holds or, having set it if given a value, nothing. */
export const TAKE: Script = script(
  "take",
  `
  local held = redis.call('GET', KEYS[1])
  if not held and ARGV[1] then redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end
  return held`,
);

/** Replaces or, without a value, removes what the key holds, unless that is somebody else's. */
export const REPLACE: Script = script(
  "replace",
  `
  local held = redis.call('GET', KEYS[1])
  if held and held ~= ARGV[1] then return 0 end
  if ARGV[2] then redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3]) else redis.call('DEL', KEYS[1]) end
  return 1`,
);

export const TALLY: Script = script(
  "tally",
  `
  local count = redis.call('INCR', KEYS[1])
  if count == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
  return count`,
);

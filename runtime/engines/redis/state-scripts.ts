import type { Script } from "../../drivers/redis/command.ts";
import { MAX_DELETIONS } from "../../state/state-map.ts";
import { IS_OUTDATED } from "./epoch-script.ts";

// A topic's state is one hash, so that it can be used while its slot moves.
//   epoch, version, nonce   its newest change
//   server                  the Redis that began the epoch
//   floor                   deletions up to this version have been forgotten
//   size, bytes             what counts against the limits
//   lasting, ends           how many entries have neither owner nor expiry, and the latest expiry
//   k<key in JSON>          a record: version, bytes, expiry or 0, owner or -, nonce, and JSON.
//                           A deletion has 0 bytes.
//   gone, g<n>              the number of deletions, and the version and field of the last ones

/** How long a hash with no permanent entries is kept after its last use. */
const IDLE_MS = 600_000;

const OPEN = `${IS_OUTDATED}
  local time = redis.call('TIME') local now = time[1] * 1000 + math.floor(time[2] / 1000)
  local function keep()
    local held = redis.call('HMGET', KEYS[1], 'lasting', 'ends')
    if tonumber(held[1] or 0) > 0 then return redis.call('PERSIST', KEYS[1]) end
    local ms = math.min(math.max(tonumber(held[2] or 0) - now, 0), 1e13) + ${IDLE_MS}
    if redis.call('PTTL', KEYS[1]) < ms then redis.call('PEXPIRE', KEYS[1], ms + 60000) end
  end
  local function open(epoch)
    local held = redis.call('HMGET', KEYS[1], 'epoch', 'server')
    if not held[1] then
      redis.call('HSET', KEYS[1], 'version', 0, 'nonce', '-', 'floor', 0, 'size', 0, 'bytes', 0)
    end
    if not held[1] or isOutdated(held[1], held[2], epoch) then
      redis.call('HSET', KEYS[1], 'epoch', epoch, 'server', serverId())
    end
    keep()
    return redis.call('HMGET', KEYS[1], 'epoch', 'version', 'nonce', 'floor', 'size', 'bytes')
  end`;

/** Returns the head and, if a cursor is passed, a page of the hash. */
export const STATE_READ: Script = {
  lua: `${OPEN}
  local head = open(ARGV[1])
  return { head, ARGV[2] and redis.call('HSCAN', KEYS[1], ARGV[2], 'MATCH', 'k*', 'COUNT', 1000) }`,
};

/** Starts a new epoch after Redis has lost changes. The remaining entries are kept. */
export const STATE_RENEW: Script = {
  lua: `
  local channel, epoch, fresh = unpack(ARGV)
  if redis.call('HGET', KEYS[1], 'epoch') ~= epoch then return 0 end
  redis.call('HSET', KEYS[1], 'epoch', fresh)
  return redis.call('PUBLISH', channel, fresh .. ' - ')`,
};

/**
 * Sets a key or, with 0 bytes, deletes it. Keys: the hash, and the idempotency key if any.
 * `expected` is empty, the nonce that the entry must have, or `-` for no entry. Returns one of:
 * `done` and the message, `nothing`, `repeat` and what the original write stored, `differs` and the
 * record, `conflict`, or the name of an exceeded limit.
 */
export const STATE_WRITE: Script = {
  lua: `${OPEN}
  local channel, fresh, nonce, field, expected, ends, owner, json, marks, markMs = unpack(ARGV)
  local bytes, maxKeys, maxBytes, room = tonumber(ARGV[11]), tonumber(ARGV[12]), tonumber(ARGV[13]), tonumber(ARGV[14])
  local first = KEYS[2] and redis.call('GET', KEYS[2])
  if first then
    redis.call('PEXPIRE', KEYS[2], markMs)
    return { 'repeat', first }
  end
  local function mark()
    if KEYS[2] then redis.call('SET', KEYS[2], marks == 'value' and json or '', 'PX', markMs) end
  end
  local head = open(fresh)
  local record = redis.call('HGET', KEYS[1], field) or '0 0 0 - - '
  local oldBytes, oldEnds, oldOwner, oldNonce = record:match('^%d+ (%d+) (%d+) (%S+) (%S+) ')
  oldBytes = tonumber(oldBytes)
  local had, has = oldBytes > 0 and 1 or 0, bytes > 0 and 1 or 0
  if expected ~= '' and expected ~= (had == 1 and oldNonce or '-') then return { 'differs', record } end
  if had + has == 0 then
    mark()
    return { 'nothing' }
  end
  if owner ~= '-' and had == 1 and oldOwner == '-' and (oldEnds == '0' or tonumber(oldEnds) > now) then
    return { 'conflict' }
  end
  local growth = bytes - oldBytes
  if has > had and tonumber(head[5]) >= maxKeys then return { 'stateKeys' } end
  if growth > 0 and head[6] + growth > maxBytes then return { 'stateBytes' } end
  if growth > 0 and growth > room then return { 'totalStateBytes' } end

  local version = head[2] + 1
  local function lasts(present, who, expiry) return (who == '-' and expiry == '0') and present or 0 end
  record = version .. ' ' .. bytes .. ' ' .. ends .. ' ' .. owner .. ' ' .. nonce .. ' ' .. json
  redis.call('HSET', KEYS[1], field, record, 'version', version, 'nonce', nonce, 'size', head[5] + has - had, 'bytes', head[6] + growth)
  redis.call('HINCRBY', KEYS[1], 'lasting', lasts(has, owner, ends) - lasts(had, oldOwner, oldEnds))
  if owner == '-' and tonumber(ends) > tonumber(redis.call('HGET', KEYS[1], 'ends') or 0) then
    redis.call('HSET', KEYS[1], 'ends', ends)
  end
  if has == 0 then
    local count = redis.call('HINCRBY', KEYS[1], 'gone', 1)
    redis.call('HSET', KEYS[1], 'g' .. count, version .. ' ' .. field)
    local oldest = redis.call('HGET', KEYS[1], 'g' .. (count - ${MAX_DELETIONS}))
    if oldest then
      local at, name = oldest:match('^(%d+) (.*)')
      redis.call('HDEL', KEYS[1], 'g' .. (count - ${MAX_DELETIONS}))
      if (redis.call('HGET', KEYS[1], name) or ''):match('^%d+') == at then
        redis.call('HDEL', KEYS[1], name)
        redis.call('HSET', KEYS[1], 'floor', at)
      end
    end
  end
  mark()
  keep()
  local message = head[1] .. ' ' .. head[3] .. ' ' .. field .. '\\n' .. record
  redis.call('PUBLISH', channel, message)
  return { 'done', message }`,
};

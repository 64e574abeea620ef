import type { Script } from "../drivers/redis/command.ts";
import { LEASE_KEY, NOT_HELD } from "./lock/lease.ts";

// The Redis store's keys, which all share one hash tag:
//
// - `values`: a hash. `names`: its fields, sorted. `expiries`: the expiry times of its fields.
// - `log:<name>`: a hash of `epoch`, `newest`, `first`, and each entry and its expiry by offset.
// - `logs`: when each log expires. `trims`: when each log's first entry expires.
// - `format`: the version number below.

/** Raise this, and add a migration, when the layout changes. */
export const FORMAT = "1";

export type Key = "values" | "names" | "expiries" | "log" | "logs" | "trims" | "format";

/** A script whose first arguments are the time, the writer's id and its count of disconnects. */
export interface StoreScript extends Script {
  /** The keys that the script uses. Each becomes a Lua variable that holds the full key name. */
  readonly keys: readonly Key[];
}

/** The most keys or entries that one script run visits, because a script blocks Redis. */
export const BATCH = 1000;

function script(keys: readonly Key[], args: string, body: string): StoreScript {
  const lua = `
  local ${keys.join(", ")} = unpack(KEYS)
  local now, writer, breaks${args && `, ${args}`} = unpack(ARGV)
  local call, never, time = redis.call, 9007199254740991, tonumber(now)
  ${body}`;
  return { keys, lua };
}

/** A script that writes, and so must not take effect after a later `ordered` script. */
function ordered(keys: readonly Key[], args: string, body: string): StoreScript {
  return { ...script(keys, args, body), keepsOrder: true };
}

const VALUES = ["values", "names", "expiries"] as const;
const LOG = ["log", "logs", "trims"] as const;

/** A no-op write, so that a later WAIT for replicas also covers what the script has read. */
const TOUCH = `
  local function touch(result)
    call('SET', format, call('GET', format) or '${FORMAT}')
    return result
  end`;

const GET_VALUE = `
  local function get(key)
    return tonumber(call('ZSCORE', expiries, key) or never) > time and call('HGET', values, key)
  end`;

const SET_VALUE = `
  local function set(key, text, ends)
    call('HSET', values, key, text)
    call('ZADD', names, 0, key)
    if tonumber(ends) < never then call('ZADD', expiries, ends, key) else call('ZREM', expiries, key) end
    return 1
  end`;

const DELETE_VALUE = `
  local function delete(key)
    call('HDEL', values, key)
    call('ZREM', names, key)
    call('ZREM', expiries, key)
    return 1
  end`;

/**
 * A write that timed out can still arrive over the old connection, and must not undo later writes.
 * So for an hour after a disconnect the writer's count of disconnects is stored, and a write with a
 * lower count is rejected.
 */
const FENCE = `${SET_VALUE}
  local fenced = tonumber(call('HGET', values, writer) or 0)
  if fenced > tonumber(breaks) then return redis.error_reply('ERR this write was given up on') end
  if fenced < tonumber(breaks) then
    call('HSET', values, writer, breaks)
    call('ZADD', expiries, time + 3600000, writer)
  end`;

const OPEN_LOG = `
  local function open()
    if call('HSETNX', log, 'epoch', epoch) == 1 then call('HSET', log, 'newest', 0, 'first', 1) end
    call('ZADD', logs, 'GT', logEnds, name)
    return call('HMGET', log, 'epoch', 'newest')
  end`;

/** Drops a batch of entries that are expired or at most `through`. Returns 1 if more may remain. */
const TRIM_LOG = `
  local function trim(through)
    local first = tonumber(call('HGET', log, 'first') or 1)
    local ends, stop = call('HGET', log, 'e' .. first), first + ${BATCH}
    while ends and first < stop and (first <= through or tonumber(ends) <= time) do
      call('HDEL', log, first, 'e' .. first)
      first = call('HINCRBY', log, 'first', 1)
      ends = call('HGET', log, 'e' .. first)
    end
    if ends and tonumber(ends) < never then call('ZADD', trims, ends, name) else call('ZREM', trims, name) end
    return first == stop and 1 or 0
  end`;

const APPEND_ENTRY = `${OPEN_LOG} ${TRIM_LOG}
  local function append()
    local position = { open()[1], call('HINCRBY', log, 'newest', 1) }
    call('HSET', log, position[2], text, 'e' .. position[2], ends)
    trim(position[2] - tonumber(size))
    return position
  end`;

const APPEND_ARGS = "name, epoch, logEnds, text, ends, size";

/** Returns the format version. The script writes too, so it fails whenever other writes would. */
export const CHECK: StoreScript = script(
  ["format"],
  "",
  `${TOUCH} touch() return call('GET', format)`,
);

export const GET: StoreScript = script(
  ["values", "expiries"],
  "key",
  `${GET_VALUE} return get(key)`,
);

export const SET: StoreScript = ordered(
  VALUES,
  "key, text, ends",
  `${FENCE} return set(key, text, ends)`,
);

export const ADD: StoreScript = ordered(
  [...VALUES, "format"],
  "key, text, ends",
  `${FENCE} ${GET_VALUE} ${TOUCH} return get(key) and touch(0) or set(key, text, ends)`,
);

export const DELETE: StoreScript = ordered(
  [...VALUES, "format"],
  "key",
  `${FENCE} ${GET_VALUE} ${DELETE_VALUE} ${TOUCH} return get(key) and delete(key) or touch(0)`,
);

/** Returns the last key visited if there may be more, followed by the key-value pairs. */
export const LIST: StoreScript = script(
  VALUES,
  "prefix, first, limit",
  `${GET_VALUE}
  local keys = call('ZRANGEBYLEX', names, first, '(' .. prefix .. '\\255', 'LIMIT', 0, ${BATCH})
  local found = {}
  for _, key in ipairs(keys) do
    local text = get(key)
    if text then table.insert(found, { key, text }) end
    if #found == tonumber(limit) then return { false, found } end
  end
  return { keys[${BATCH}] or false, found }`,
);

export const HEAD: StoreScript = script(
  ["log", "logs"],
  "name, epoch, logEnds",
  `${OPEN_LOG} return open()`,
);

export const APPEND: StoreScript = ordered(LOG, APPEND_ARGS, `${APPEND_ENTRY} return append()`);

/** If the `once` key exists, appends nothing and returns the earlier position as JSON. */
export const APPEND_ONCE: StoreScript = ordered(
  [...LOG, ...VALUES, "format"],
  `${APPEND_ARGS}, once, onceEnds`,
  `${APPEND_ENTRY} ${GET_VALUE} ${SET_VALUE} ${TOUCH}
  local earlier = get(once)
  if earlier then return touch(earlier) end
  local position = append()
  set(once, '{"epoch":"' .. position[1] .. '","offset":' .. position[2] .. '}', onceEnds)
  return position`,
);

export const READ: StoreScript = script(
  ["log"],
  "after, before, from, limit, bytes",
  `
  local found = { call('HGET', log, 'epoch') }
  if not found[1] then return found end
  local first, newest = tonumber(call('HGET', log, 'first')), tonumber(call('HGET', log, 'newest'))
  local function ended(offset) return tonumber(call('HGET', log, 'e' .. offset)) <= time end
  -- Entries end in their order, so halving finds the first that has not.
  local live = first <= newest and ended(first) and newest + 1 or first
  while first < live do
    local middle = math.floor((first + live) / 2)
    if ended(middle) then first = middle + 1 else live = middle end
  end
  local low, high = math.max(after + 1, first), math.min(before - 1, newest)
  for n = 0, math.min(high - low, limit - 1) do
    local offset = from == 'oldest' and low + n or high - n
    local text = call('HGET', log, offset)
    bytes = bytes - #text
    if bytes < 0 and n > 0 then break end
    table.insert(found, { offset, text })
  end
  return found`,
);

/** With `onlyEnded`, keeps a log that has been renewed since the sweep found it expired. */
export const DROP: StoreScript = ordered(
  [...LOG, "format"],
  "name, onlyEnded",
  `${TOUCH}
  if onlyEnded and tonumber(call('ZSCORE', logs, name) or 0) > time then return 0 end
  call('UNLINK', log)
  call('ZREM', trims, name)
  return call('ZREM', logs, name) == 1 or touch(0)`,
);

/** `SWEEP_VALUES` and `TRIM` return 1 if there may be more to delete. */
export const SWEEP_VALUES: StoreScript = script(
  VALUES,
  "",
  `${DELETE_VALUE}
  local keys = call('ZRANGEBYSCORE', expiries, 0, now, 'LIMIT', 0, ${BATCH})
  for _, key in ipairs(keys) do delete(key) end
  return #keys == ${BATCH} and 1 or 0`,
);
export const TRIM: StoreScript = script(["log", "trims"], "name", `${TRIM_LOG} return trim(0)`);

/** These return the names of logs that have expired entries, and of logs that have expired. */
export const DUE_TRIMS: StoreScript = due("trims");
export const DUE_LOGS: StoreScript = due("logs");

/** Returns a cursor, and a page of log names, each followed by its expiry time. */
export const SCAN_LOGS: StoreScript = script(
  ["logs"],
  "cursor",
  `return call('ZSCAN', logs, cursor, 'COUNT', ${BATCH})`,
);

/** Implements `LeaseSlot.swap`. An empty `expected` means that there is no record. */
export const SWAP_LEASE: StoreScript = script(
  ["values"],
  "expected, record",
  `
  if (call('HGET', values, '${LEASE_KEY}') or '') ~= expected then return 0 end
  call('HSET', values, '${LEASE_KEY}', record)
  return 1`,
);

export const LISTENERS: StoreScript = script(
  ["format"],
  "channel",
  `return call('PUBLISH', channel, '')`,
);

const leased = new Map<StoreScript, StoreScript>();

/** Wraps a script so that it fails if another application holds the store's lease. */
export function underLease(write: StoreScript): StoreScript {
  if (!leased.has(write)) {
    const lua = `
    local lease = redis.call('HGET', KEYS[#KEYS], '${LEASE_KEY}')
    if lease and not lease:find('"holder":"' .. ARGV[2] .. '"', 1, true) then
      return redis.error_reply('ERR ${NOT_HELD}')
    end ${write.lua}`;
    leased.set(write, { ...write, keys: [...write.keys, "values"], lua });
  }
  return leased.get(write)!;
}

/**
 * Scripts that add a permanent dummy member to the sorted sets that would often be empty. While a
 * cluster moves a slot, Redis rejects a multi-key command if one of its keys does not exist.
 */
export const PLACEHOLDERS: readonly StoreScript[] = (["expiries", "logs", "trims"] as const)
  .map((key) => script([key], "", `return call('ZADD', ${key}, 'NX', never, '')`));

function due(key: Key): StoreScript {
  return script([key], "", `return call('ZRANGEBYSCORE', ${key}, 0, now, 'LIMIT', 0, ${BATCH})`);
}

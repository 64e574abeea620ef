import type { Script } from "../drivers/redis/command.ts";
import { LEASE_KEY, NOT_HELD } from "./lock/lease.ts";

// The Redis store's keys, which all have one hash tag:
//
// - `values`, a hash; `names`, its fields in order; `expiries`, when some of them end;
// - `log:<name>`, a hash of epoch, newest and first offset, and each entry and its end by offset;
// - `logs`, when each log ends; `trims`, when each log's first entry does;
// - `format`, the number below.

/** A later layout gets another number, and a migration. */
export const FORMAT = "1";

export type Key = "values" | "names" | "expiries" | "log" | "logs" | "trims" | "format";

/** Its first arguments are the time, who is writing, and how many breaks that one has had. */
export interface StoreScript extends Script {
  /** In Lua, each is a variable with that key's name in it. */
  readonly keys: readonly Key[];
}

/** A script blocks Redis, so it looks at no more keys or entries than this. */
export const PORTION = 1000;

function script(keys: readonly Key[], args: string, body: string): StoreScript {
  const lua = `
  local ${keys.join(", ")} = unpack(KEYS)
  local now, writer, breaks${args && `, ${args}`} = unpack(ARGV)
  local call, never, time = redis.call, 9007199254740991, tonumber(now)
  ${body}`;
  return { keys, lua };
}

/** A script that changes what callers read, and so must not run behind a later one of its kind. */
function ordered(keys: readonly Key[], args: string, body: string): StoreScript {
  return { ...script(keys, args, body), keepsOrder: true };
}

const VALUES = ["values", "names", "expiries"] as const;
const LOG = ["log", "logs", "trims"] as const;

/** A write that changes nothing, so that waiting for replicas covers what the script has read. */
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
 * A write that was given up on can still arrive, by the old connection. It must not undo what its
 * writer has done since, so for an hour after a break a value says how many that one has had.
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

/** Drops the entries up to an offset, and those that have ended. What it leaves stays due. */
const TRIM_LOG = `
  local function trim(through)
    local first = tonumber(call('HGET', log, 'first') or 1)
    local ends, stop = call('HGET', log, 'e' .. first), first + ${PORTION}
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

/** Gives the format. It writes, so it fails wherever other writes would. */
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

/** Gives the last key that it looked at, if there may be more, and then the pairs. */
export const LIST: StoreScript = script(
  VALUES,
  "prefix, first, limit",
  `${GET_VALUE}
  local keys = call('ZRANGEBYLEX', names, first, '(' .. prefix .. '\\255', 'LIMIT', 0, ${PORTION})
  local found = {}
  for _, key in ipairs(keys) do
    local text = get(key)
    if text then table.insert(found, { key, text }) end
    if #found == tonumber(limit) then return { false, found } end
  end
  return { keys[${PORTION}] or false, found }`,
);

export const HEAD: StoreScript = script(
  ["log", "logs"],
  "name, epoch, logEnds",
  `${OPEN_LOG} return open()`,
);

export const APPEND: StoreScript = ordered(LOG, APPEND_ARGS, `${APPEND_ENTRY} return append()`);

/** For a repeat, it gives the first one's position in JSON. */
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

/** With `onlyEnded`, it spares a log that has been used since it was found to have ended. */
export const DROP: StoreScript = ordered(
  [...LOG, "format"],
  "name, onlyEnded",
  `${TOUCH}
  if onlyEnded and tonumber(call('ZSCORE', logs, name) or 0) > time then return 0 end
  call('UNLINK', log)
  call('ZREM', trims, name)
  return call('ZREM', logs, name) == 1 or touch(0)`,
);

/** These two say whether there may be more. */
export const SWEEP_VALUES: StoreScript = script(
  VALUES,
  "",
  `${DELETE_VALUE}
  local keys = call('ZRANGEBYSCORE', expiries, 0, now, 'LIMIT', 0, ${PORTION})
  for _, key in ipairs(keys) do delete(key) end
  return #keys == ${PORTION} and 1 or 0`,
);
export const TRIM: StoreScript = script(["log", "trims"], "name", `${TRIM_LOG} return trim(0)`);

/** These two give the names of logs. */
export const DUE_TRIMS: StoreScript = due("trims");
export const DUE_LOGS: StoreScript = due("logs");

/** Gives a cursor, and a page of the logs' names, each followed by its end. */
export const SCAN_LOGS: StoreScript = script(
  ["logs"],
  "cursor",
  `return call('ZSCAN', logs, cursor, 'COUNT', ${PORTION})`,
);

/** `LeaseSlot.swap`. An empty `expected` stands for no record. */
export const SWAP_LEASE: StoreScript = script(
  ["values"],
  "expected, record",
  `
  if (call('HGET', values, '${LEASE_KEY}') or '') ~= expected then return 0 end
  call('HSET', values, '${LEASE_KEY}', record)
  return 1`,
);

/** Gives the number of a channel's listeners. */
export const LISTENERS: StoreScript = script(
  ["format"],
  "channel",
  `return call('PUBLISH', channel, '')`,
);

const leased = new Map<StoreScript, StoreScript>();

/** The same script, which fails if the store's lease names another holder than its writer. */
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

/** While a slot moves, Redis refuses several keys if one does not exist. These would often be empty. */
export const KEEPERS: readonly StoreScript[] = (["expiries", "logs", "trims"] as const)
  .map((key) => script([key], "", `return call('ZADD', ${key}, 'NX', never, '')`));

function due(key: Key): StoreScript {
  return script([key], "", `return call('ZRANGEBYSCORE', ${key}, 0, now, 'LIMIT', 0, ${PORTION})`);
}

import type { StoreDriver } from "../api/store-driver.ts";
import type { Log, Store } from "../api/store.ts";
import type { Awaitable } from "../base/awaitable.ts";
import { parseMarkedJson, toMarkedJson } from "../json/marked-json.ts";
import { isLongerThan } from "../text/utf8.ts";
import { checkOptions } from "../validation/options.ts";
import { NEVER } from "./driver.ts";

/** Runs one driver call, and turns a failure into an error that a client may see. */
export type Attempt = <T>(work: () => Awaitable<T>) => Awaitable<T>;

const MAX_KEY_LENGTH = 1024;
const MAX_VALUE = 4 * 1024 * 1024;

/** A `Store` that prefixes the name of every key and log with `scope`. */
export function scopedStore(driver: StoreDriver, scope: string, attempt: Attempt): Store {
  function scoped(key: string): string {
    if (typeof key !== "string" || !key.isWellFormed() || isLongerThan(key, MAX_KEY_LENGTH)) {
      throw new TypeError(
        `A store's key must be well-formed text of at most ${MAX_KEY_LENGTH} bytes.`,
      );
    }
    return scope + key;
  }

  async function text(key: string): Promise<string | undefined> {
    const name = scoped(key);
    return await attempt(() => driver.get(name));
  }

  return {
    get: async (key) => parse(await text(key)),
    has: async (key) => await text(key) !== undefined,
    async set(key, value, options) {
      const args = [scoped(key), serialise(value), ttlOf("set", options)] as const;
      await attempt(() => driver.set(...args));
    },
    async setIfAbsent(key, value, options) {
      const args = [scoped(key), serialise(value), ttlOf("setIfAbsent", options)] as const;
      return await attempt(() => driver.add(...args));
    },
    async delete(key) {
      const name = scoped(key);
      return await attempt(() => driver.delete(name));
    },
    async list(prefix = "", options = {}) {
      checkOptions("list", options, ["after", "limit"]);
      const { after, limit } = options;
      const start = after === undefined ? undefined : scoped(after);
      const args = [scoped(prefix), start, checkWholeNumber("limit", limit, 1) ?? NEVER] as const;
      const pairs = await attempt(() => driver.list(...args));
      return pairs.map(([key, value]) => ({ key: key.slice(scope.length), value: parse(value) }));
    },
    log: (name) => logOf(driver, scoped(name), attempt),
  };
}

function logOf<Value>(driver: StoreDriver, name: string, attempt: Attempt): Log<Value> {
  return {
    async append(value) {
      const text = serialise(value);
      return (await attempt(() => driver.append(name, text))).offset;
    },
    async read(options = {}) {
      checkOptions("read", options, ["after", "before", "limit"]);
      const { after, before, limit } = options;
      const range = {
        after: checkWholeNumber("after", after, 0) ?? 0,
        before: checkWholeNumber("before", before, 0) ?? NEVER,
        from: after === undefined ? "newest" : "oldest",
        limit: checkWholeNumber("limit", limit, 1) ?? 100,
        bytes: Infinity,
      } as const;
      const { entries } = await attempt(() => driver.read(name, range));
      return entries.map(({ offset, text }) => ({ offset, value: parse(text) }));
    },
    delete: async () => await attempt(() => driver.drop(name)),
  };
}

function ttlOf(method: string, options: { ttl?: number } | undefined): number | undefined {
  checkOptions(method, options, ["ttl"]);
  return checkWholeNumber("ttl", options?.ttl, 1);
}

function serialise(value: unknown): string {
  const text = toMarkedJson(value, "kept");
  if (text === undefined) throw new TypeError(`A store keeps JSON, and ${typeof value} is not.`);
  if (isLongerThan(text, MAX_VALUE)) {
    throw new RangeError(`A stored value can have at most ${MAX_VALUE} bytes.`);
  }
  return text;
}

function parse<Value>(text: string | undefined): Value {
  return (text === undefined ? text : parseMarkedJson(text)) as Value;
}

/** Throws unless `value` is absent or a whole number of at least `min`. */
export function checkWholeNumber(
  name: string,
  value: number | undefined,
  min: number,
): number | undefined {
  if (value === undefined || (Number.isSafeInteger(value) && value >= min)) return value;
  throw new RangeError(`${name} must be a whole number of at least ${min}, not ${value}.`);
}

import { checkOptions, type Context, type Middleware, RouteError } from "../portable.ts";

export interface RateLimitOptions {
  /** How many packets each key may send in a window. */
  limit: number;
  /** The window, which starts with a key's first packet. One second by default. */
  windowMs?: number;
  /** What is counted apart. The default, `user`, counts a guest by address. */
  key?: "user" | "ip" | "route" | ((c: Context) => string);
  /** Limiters with the same name share their counts. By default, each has its own. */
  name?: string;
}

const KEYS: Record<string, (c: Context) => string> = {
  user: ({ user, connection }) => user ? `user ${user.id}` : `ip ${connection.ip}`,
  ip: (c) => c.connection.ip,
  route: (c) => c.route,
};

// Every node makes its limiters in the same order, so a number names the same one on all of them.
let made = 0;

/** Answers `rate_limited` past a number of packets, counted across connections and nodes. */
export function rateLimit(options: RateLimitOptions): Middleware {
  checkOptions("rateLimit", options, ["limit", "windowMs", "key", "name"], ["windowMs", "key"]);
  const { limit, windowMs = 1000, key = "user", name = `#${++made}` } = options;
  const keyOf = typeof key === "function" ? key : Object.hasOwn(KEYS, key) && KEYS[key];
  if (!keyOf) throw new TypeError(`rateLimit's key must be user, ip, route or a function.`);
  if (typeof name !== "string") throw new TypeError("rateLimit's name must be a string.");
  if (![limit, windowMs].every((number) => Number.isSafeInteger(number) && number > 0)) {
    throw new RangeError("rateLimit's limit and windowMs must be whole numbers above 0.");
  }
  return async (c, next) => {
    const counted: unknown = keyOf(c);
    // In JSON every missing key is the same, and so is every promise: all callers would share a count.
    if (typeof counted !== "string") {
      const type = counted instanceof Promise
        ? "a promise"
        : counted === null
        ? "null"
        : typeof counted;
      throw new TypeError(`rateLimit's key must return a string, not ${type}.`);
    }
    const count = await c.app.tally(JSON.stringify([name, counted]), windowMs, { limit });
    if (count <= limit) return next();
    throw new RouteError(
      "rate_limited",
      `The limit of ${limit} packets in ${windowMs} ms was exceeded.`,
    );
  };
}

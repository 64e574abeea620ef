import { checkOptions, type Context, type Middleware, RouteError } from "../portable.ts";

export interface RateLimitOptions {
  /** How many packets each key may send in a window. */
  limit: number;
  /** The window, which starts with a key's first packet. One second by default. */
  windowMs?: number;
  /** What to count packets by. The default is `user`, which counts guests by IP address. */
  key?: "user" | "ip" | "route" | ((c: Context) => string);
  /** Limiters with the same name share their counts. By default, each has its own. */
  name?: string;
}

const KEYS: Record<string, (c: Context) => string> = {
  user: ({ user, connection }) => user ? `user ${user.id}` : `ip ${connection.ip}`,
  ip: (c) => c.connection.ip,
  route: (c) => c.route,
};

// Default names are sequential. Nodes create their limiters in the same order, so the names match.
let made = 0;

/** Answers `rate_limited` once `limit` is exceeded. Counts span all connections and nodes. */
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
    // Require a string. In JSON all promises or missing keys look alike, and would share a count.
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

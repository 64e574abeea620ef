import { SetupError } from "../../base/errors.ts";
import { refuseUnknownOptions } from "../service-url.ts";

/** The URL options that pg applies. It silently ignores all others. */
const SUPPORTED = [
  "user",
  "password",
  "host",
  "port",
  "options",
  "application_name",
  "fallback_application_name",
  "client_encoding",
  "statement_timeout",
  "lock_timeout",
  "idle_in_transaction_session_timeout",
  "query_timeout",
];
/** Tuning that hosting services add for other clients. None affects data location or security. */
const IGNORED = [
  "pgbouncer",
  "supa",
  "workaround",
  "uselibpqcompat",
  "pool",
  "pool_timeout",
  "connection_limit",
  "connect_timeout",
  "socket_timeout",
  "statement_cache_size",
  "max_idle_connection_lifetime",
  "keepalives",
  "keepalives_idle",
  "keepalives_interval",
  "keepalives_count",
];
const SCHEMA_OPTIONS = ["schema", "search_path", "currentSchema"];
/** PostgreSQL truncates names to 63 bytes, so two longer names could mean the same schema. */
const SCHEMA_NAME = /^\w[\w$-]{0,62}$/;

/** The schema named in a URL's options. For a search path, the first, where tables are created. */
export function schemaOf(options: URLSearchParams): string | undefined {
  const given = SCHEMA_OPTIONS.filter((option) => options.has(option));
  const names = given.map((option) => {
    const value = options.get(option)!;
    const name = option === "schema" ? value : firstOfPath(value);
    if (SCHEMA_NAME.test(name)) return name;
    throw new SetupError(
      `its option ${option} must name a schema, in up to 63 letters, digits, _ and -.`,
    );
  });
  if (new Set(names).size <= 1) return names[0];
  throw new SetupError(`its options ${given.join(" and ")} name different schemas. Remove one.`);
}

/** Removes the options that are harmless or handled here, and throws for any that pg ignores. */
export function keepDriverOptions(options: URLSearchParams): void {
  // These values need no handling, because the first writable host is always the one used.
  if (/^(read-write|primary|any)$/.test(options.get("target_session_attrs") ?? "")) {
    options.delete("target_session_attrs");
  }
  for (const name of [...IGNORED, ...SCHEMA_OPTIONS]) options.delete(name);
  refuseUnknownOptions(options, SUPPORTED, ["sslmode", "ca", "schema"]);
}

/** PostgreSQL folds an unquoted name to lower case. */
function firstOfPath(path: string): string {
  const first = path.split(",")[0]!.trim();
  return /^"(.*)"$/.exec(first)?.[1] ?? first.toLowerCase();
}

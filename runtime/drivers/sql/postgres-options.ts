import { SetupError } from "../../base/errors.ts";
import { refuseUnknownOptions } from "../service-url.ts";

/** What pg obeys. It drops any other option without a word. */
const OBEYED = [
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
/** What services add to their URLs to tune other clients. None decides where data goes, or who sees it. */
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
/** PostgreSQL cuts a name after 63 bytes, which could make two schemas one. */
const SCHEMA_NAME = /^\w[\w$-]{0,62}$/;

/** The schema that a URL's options name. Of a search path, that is the first, where tables are made. */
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

/** Leaves only the options that pg obeys, and refuses one that would be dropped to the user's cost. */
export function keepDriverOptions(options: URLSearchParams): void {
  // Of several hosts, the first that takes writes is always the one used.
  if (/^(read-write|primary|any)$/.test(options.get("target_session_attrs") ?? "")) {
    options.delete("target_session_attrs");
  }
  for (const name of [...IGNORED, ...SCHEMA_OPTIONS]) options.delete(name);
  refuseUnknownOptions(options, OBEYED, ["sslmode", "ca", "schema"]);
}

/** PostgreSQL reads a name without quotes in lower case. */
function firstOfPath(path: string): string {
  const first = path.split(",")[0]!.trim();
  return /^"(.*)"$/.exec(first)?.[1] ?? first.toLowerCase();
}

import type { SslOptions } from "mysql2";
import { SetupError } from "../../base/errors.ts";
import { refuseUnknownOptions } from "../service-url.ts";

/** Options that take effect. mysql2 has more, which it drops here or which change the shape of rows. */
const OBEYED = [
  "socketPath",
  "connectionLimit",
  "compress",
  "connectAttributes",
  "maxAllowedPacket",
  "insecureAuth",
  "enableCleartextPlugin",
  "allowPublicKeyRetrieval",
  "serverPublicKey",
  "password2",
  "password3",
];
/** What services add to their URLs to tune other clients. None decides where data goes, or who sees it. */
const IGNORED = [
  "charset",
  "characterEncoding",
  "useUnicode",
  "timezone",
  "serverTimezone",
  "parseTime",
  "reconnect",
  "autoReconnect",
  "pool",
  "pool_timeout",
  "connection_limit",
  "queueLimit",
  "waitForConnections",
  "connect_timeout",
  "connectTimeout",
  "socket_timeout",
  "enableKeepAlive",
];
/** The keys that mysql2 reads of `ssl`. */
const SSL_KEYS = [
  "rejectUnauthorized",
  "verifyIdentity",
  "ca",
  "cert",
  "key",
  "passphrase",
  "pfx",
  "crl",
  "ciphers",
  "ecdhCurve",
  "sigalgs",
  "minVersion",
  "maxVersion",
  "secureOptions",
];

/** Leaves only the options that take effect, and refuses one that would be dropped to the user's cost. */
export function keepDriverOptions(options: URLSearchParams): void {
  for (const name of IGNORED) options.delete(name);
  refuseUnknownOptions(options, OBEYED, ["sslmode", "ca"]);
}

/**
 * Takes out mysql2's own form of `ssl`, which is its options in JSON. Left alone, mysql2 would
 * accept a trusted certificate for any name, which anybody can get.
 */
export function takeDriverSsl(options: URLSearchParams): SslOptions | undefined {
  const value = options.get("ssl") ?? "";
  if (!/^\s*\{/.test(value)) return undefined;
  options.delete("ssl");
  const ssl = parseSsl(value);
  const verifies = ssl.rejectUnauthorized !== false;
  if (!verifies && ssl.verifyIdentity) {
    throw new SetupError("in its option ssl, verifyIdentity needs rejectUnauthorized to be true.");
  }
  return { ...ssl, verifyIdentity: verifies && ssl.verifyIdentity !== false };
}

function parseSsl(json: string): SslOptions {
  let ssl: SslOptions;
  try {
    ssl = JSON.parse(json);
  } catch {
    // The parser's own message may quote a private key or its passphrase.
    throw new SetupError("its option ssl is not valid JSON. Write sslmode=verify-full instead.");
  }
  const unknown = Object.keys(ssl).find((key) => !SSL_KEYS.includes(key));
  if (unknown === undefined) return ssl;
  throw new SetupError(`its option ssl has no key ${unknown}. It has ${SSL_KEYS.join(", ")}.`);
}

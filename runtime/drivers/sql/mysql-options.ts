import type { SslOptions } from "mysql2";
import { SetupError } from "../../base/errors.ts";
import { refuseUnknownOptions } from "../service-url.ts";

/** URL options passed to mysql2. Its others would be ignored here, or change the shape of rows. */
const SUPPORTED = [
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
/** Tuning that hosting services add for other clients. None affects data location or security. */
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

/** Removes the harmless options, and throws for any other that mysql2 would not apply. */
export function keepDriverOptions(options: URLSearchParams): void {
  for (const name of IGNORED) options.delete(name);
  refuseUnknownOptions(options, SUPPORTED, ["sslmode", "ca"]);
}

/**
 * Removes and parses an `ssl` option in mysql2's own JSON form. Turns on the host name check unless
 * told not to, because mysql2 would accept a trusted certificate for any name.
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

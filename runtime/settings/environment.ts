import { SetupError } from "../base/errors.ts";
import { DEFAULTS, type SettingsLayer } from "./defaults.ts";
import { hostDefaults } from "./hosts.ts";

/** The variable for a setting: `limits.messageBytes` is `TOPICWIRE_LIMITS_MESSAGE_BYTES`. */
function variableOf(path: readonly string[]): string {
  const name = path.join("_").replace(/[A-Z]/g, "_$&").toUpperCase();
  return name === "PORT" || name === "HOST" ? name : `TOPICWIRE_${name}`;
}

const PATHS: readonly (readonly [string, string?])[] = [
  ...Object.keys(DEFAULTS).filter((key) => !["limits", "tls", "objects"].includes(key)).map((key) =>
    [key] as const
  ),
  ...Object.keys(DEFAULTS.limits).map((key) => ["limits", key] as const),
  ["tls", "cert"],
  ["tls", "key"],
  ["objects", "gateways"],
  ["objects", "homes"],
];

/** Reads settings from environment variables. An empty variable counts as unset. */
export function environmentLayer(env: Readonly<Record<string, string | undefined>>): SettingsLayer {
  const values: Record<string, unknown> = {};
  const known = new Set<string>();
  for (const [key, inner] of PATHS) {
    const name = variableOf(inner ? [key, inner] : [key]);
    known.add(name);
    if (env[name]) {
      values[key] = inner ? { ...values[key] as object, [inner]: env[name] } : env[name];
    }
  }
  // `${NOT_SET}` in a Compose file gives an empty value. Treating it as unset would admit everyone.
  if (env.TOPICWIRE_ALLOW_IPS?.trim() === "") {
    throw new SetupError(
      "The variable TOPICWIRE_ALLOW_IPS is empty. Give it addresses, or unset it.",
    );
  }
  // Catch typos under these prefixes only. Other TOPICWIRE_ names may be the application's own.
  const stray = Object.keys(env).find((n) => /^TOPICWIRE_(LIMITS|TLS)_/.test(n) && !known.has(n));
  if (stray) throw new SetupError(`The variable ${stray} is not a setting. Check its spelling.`);
  return {
    values,
    defaults: hostDefaults(env),
    where: (path) => `The variable ${variableOf(path)}`,
  };
}

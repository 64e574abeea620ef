import * as v from "valibot";
import type { Limits, Settings } from "../api/settings.ts";
import { MAX_DELAY_MS } from "../base/clock.ts";
import { SetupError } from "../base/errors.ts";
import { checkShape, knownKeys, wholeNumber } from "../validation/shape.ts";
import { parseRange } from "./addresses.ts";
import { DEFAULTS, type SettingsLayer } from "./defaults.ts";
import { isOriginPattern } from "./origins.ts";

/** Also accepts text, parsed by `read`: flags, variables and quoted YAML are always strings. */
function orText<T>(
  read: (text: string) => unknown,
  schema: v.GenericSchema<unknown, T>,
): v.GenericSchema<unknown, T | undefined> {
  const fromText = (value: unknown): unknown =>
    typeof value === "string" ? read(value.trim()) : value;
  return v.optional(v.pipe(v.unknown(), v.transform(fromText), schema));
}

function readScalar(text: string): unknown {
  if (/^\d+(_\d+)*$/.test(text)) return Number(text.replaceAll("_", ""));
  return /^(true|yes|on)$/i.test(text) || (/^(false|no|off)$/i.test(text) ? false : text);
}

function readList(text: string): string[] {
  return text.split(",").map((item) => item.trim()).filter((item) => item !== "");
}

function count(min: number, max?: number): v.GenericSchema<unknown, number | undefined> {
  return orText(readScalar, wholeNumber(min, max));
}

function listOf(
  valid: (item: string) => unknown,
  what: string,
): v.GenericSchema<unknown, string[]> {
  const item = v.custom<string>(
    (value) => typeof value === "string" && Boolean(valid(value)),
    (issue) => `must be ${what}, not ${issue.received}`,
  );
  return v.array(item, "must be a list");
}

const ranges = listOf(parseRange, "an address or a CIDR range");
const origins = listOf(
  isOriginPattern,
  "an origin such as https://example.com or https://*.example.com",
);
const flag = v.boolean("must be true or false");
const proxies = v.lazy((value) =>
  Array.isArray(value) ? ranges : typeof value === "boolean" ? flag : wholeNumber(0, 100)
);

const text = v.pipe(v.string("must be text"), v.trim(), v.nonEmpty("must not be empty"));

const REDIS = String.raw`(redis|valkey)s?(\+(sentinel|cluster))?://.+`;
const STORE = new RegExp(
  `^(memory|(sqlite|file):.+|(postgres|postgresql|mysql|mariadb)://.*|${REDIS})$`,
);
const ENGINE = new RegExp(`^(local|${REDIS})$`);

const MAX_LIMITS: Partial<Limits> = {
  messageBytes: 2 ** 30,
  messageDepth: 1000,
  handlerMs: MAX_DELAY_MS,
  backlogBytes: 2 ** 30,
};

/** Capped because a connection's id has only three hexadecimal digits for its gateway. */
const objectCount = count(1, 1000);

const layerShape = knownKeys({
  host: v.optional(text),
  port: count(0, 65_535),
  tls: v.optional(knownKeys({ cert: text, key: text })),
  store: v.optional(
    v.pipe(
      text,
      v.regex(STORE, "must be memory, sqlite:PATH, file:DIR, postgres://…, mysql://… or redis://…"),
    ),
  ),
  engine: v.optional(v.pipe(text, v.regex(ENGINE, "must be local, or redis://…"))),
  objects: v.optional(knownKeys({ gateways: objectCount, homes: objectCount })),
  heartbeat: count(100, 3_600_000),
  shutdownMs: count(0, 3_600_000),
  drainMs: count(0, 3_600_000),
  origins: orText(readList, origins),
  allowIps: orText(readList, ranges),
  denyIps: orText(readList, ranges),
  trustProxy: orText(
    (text) => readScalar(text) === text ? readList(text) : readScalar(text),
    proxies,
  ),
  clientIpHeader: v.optional(v.pipe(text, v.regex(/^[\w-]+$/, "must be the name of a header"))),
  logFormat: v.optional(v.picklist(["text", "json"], "must be text or json")),
  spa: orText(readScalar, flag),
  fallback: orText(readScalar, flag),
  compression: orText(readScalar, flag),
  dev: orText(readScalar, flag),
  limits: v.optional(knownKeys(Object.fromEntries(
    Object.keys(DEFAULTS.limits).map((key) => [key, count(1, MAX_LIMITS[key as keyof Limits])]),
  ))),
});

/**
 * The security settings. An explicit `undefined` in one is an error: it most likely comes from an
 * unset variable, and ignoring it would silently turn the protection off.
 */
const GUARDS = ["allowIps", "denyIps", "origins", "tls", "trustProxy", "clientIpHeader"];

const guardsShape = v.object(Object.fromEntries(GUARDS.map((key) => [
  key,
  v.exactOptional(v.custom(
    (value) => value !== undefined,
    "is undefined, perhaps from a variable that is not set. Give it a value, or leave the key out",
  )),
])));

/** Validates the layers, and merges them over `base`. Later layers win. */
export function resolveSettings(layers: readonly SettingsLayer[], base = DEFAULTS): Settings {
  const resolved = layers.reduce((settings, { values, where }) => {
    const { limits = {}, objects, ...rest } = checkShape(layerShape, values, where);
    checkShape(guardsShape, values, where);
    return {
      ...settings,
      ...given(rest),
      objects: objects ? { ...settings.objects!, ...given(objects) } : settings.objects,
      limits: { ...settings.limits, ...given(limits) },
    };
  }, layers.reduce((settings, { defaults }) => ({ ...settings, ...defaults }), base));
  const { objects } = resolved;
  if (!objects || (objects.gateways && objects.homes)) return resolved;
  throw new SetupError(
    "The setting objects needs both gateways and homes, such as { gateways: 8, homes: 8 }.",
  );
}

function given(values: object): object {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));
}

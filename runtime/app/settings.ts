import * as v from "valibot";
import { checkShape, knownKeys, LONGEST_DELAY, wholeNumber } from "../shape.ts";

/** Bounds on what clients can make a server do. Each refusal names the one that it is about. */
export interface Limits {
  /** The largest message that a client may send. */
  readonly messageBytes: number;
  /** How deeply a `msg` may nest. */
  readonly messageDepth: number;
  readonly routeBytes: number;
  /** For each connection, with bursts of twice as many. */
  readonly packetsPerSecond: number;
  /** Packets waiting for their turn, for each connection. */
  readonly queuedBytes: number;
  /** Streams and concurrent actions running at once, for each connection. */
  readonly concurrentRequests: number;
  /** How long a packet may take, streams aside. */
  readonly handlerMs: number;
  /** For each connection. */
  readonly subscriptions: number;
  /** How far behind a reader may fall before it is closed. */
  readonly backlogBytes: number;
  /** History kept in memory, all topics together. */
  readonly historyBytes: number;
  /** What the keyed packets of the last five minutes may take, with their answers. */
  readonly keyBytes: number;
  readonly connections: number;
  readonly connectionsPerIp: number;
}

export interface Settings {
  readonly host: string;
  /** 0 picks a free one. */
  readonly port: number;
  /** A certificate and its key: each is PEM text, or the path of a file that holds it. */
  readonly tls: { readonly cert: string; readonly key: string } | undefined;
  /** Where data is kept. */
  readonly store: string;
  /** What ties processes together. */
  readonly engine: string;
  /** How often each connection is pinged, in milliseconds. */
  readonly heartbeat: number;
  /** How long running handlers get when the server stops. */
  readonly shutdownMs: number;
  readonly limits: Limits;
}

/** Settings as one source gives them. */
export type PartialSettings = Partial<Omit<Settings, "limits">> & { limits?: Partial<Limits> };

/** One source of settings. */
export interface SettingsLayer {
  readonly values: unknown;
  /** How an error names the place of the key at `path`. */
  readonly where: string | ((path: readonly string[]) => string);
}

const MIB = 1024 * 1024;

export const DEFAULTS: Settings = {
  host: "127.0.0.1",
  port: 7654,
  tls: undefined,
  store: "memory",
  engine: "local",
  heartbeat: 25_000,
  shutdownMs: 10_000,
  limits: {
    messageBytes: MIB,
    messageDepth: 64,
    routeBytes: 512,
    packetsPerSecond: 1000,
    queuedBytes: 8 * MIB,
    concurrentRequests: 100,
    handlerMs: 30_000,
    subscriptions: 256,
    backlogBytes: 4 * MIB,
    historyBytes: 256 * MIB,
    keyBytes: 256 * MIB,
    connections: 100_000,
    connectionsPerIp: 1000,
  },
};

/** Flags, the environment and quoted YAML all give numbers as text. */
function count(least: number, most?: number): v.GenericSchema<unknown, number | undefined> {
  const fromText = (value: unknown): unknown =>
    typeof value === "string" && /^\s*\d+(_\d+)*\s*$/.test(value)
      ? Number(value.replaceAll("_", ""))
      : value;
  return v.optional(v.pipe(v.unknown(), v.transform(fromText), wholeNumber(least, most)));
}

const text = v.pipe(v.string("must be text"), v.trim(), v.nonEmpty("must not be empty"));

const LARGEST: Partial<Limits> = {
  messageBytes: 1024 * MIB,
  messageDepth: 1000,
  handlerMs: LONGEST_DELAY,
  backlogBytes: 1024 * MIB,
};

const layerShape = knownKeys({
  host: v.optional(text),
  port: count(0, 65_535),
  tls: v.optional(knownKeys({ cert: text, key: text })),
  store: v.optional(v.pipe(text, v.regex(/^(memory|sqlite:.+)$/, "must be memory or sqlite:PATH"))),
  engine: v.optional(v.pipe(text, v.value("local", "must be local"))),
  heartbeat: count(100, 3_600_000),
  shutdownMs: count(0, LONGEST_DELAY),
  limits: v.optional(knownKeys(Object.fromEntries(
    Object.keys(DEFAULTS.limits).map((key) => [key, count(1, LARGEST[key as keyof Limits])]),
  ))),
});

/** Checks each layer, and lays them over `base`. Later ones are stronger. */
export function resolveSettings(layers: readonly SettingsLayer[], base = DEFAULTS): Settings {
  return layers.reduce((settings, { values, where }) => {
    const { limits = {}, ...rest } = checkShape(layerShape, values, where);
    return { ...settings, ...given(rest), limits: { ...settings.limits, ...given(limits) } };
  }, base);
}

function given(values: object): object {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));
}

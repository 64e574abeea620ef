import type { Settings } from "../api/settings.ts";

export interface SettingsLayer {
  readonly values: unknown;
  /** Replaces built-in defaults. The `values` of every layer still override these. */
  readonly defaults?: Partial<Settings>;
  /** How an error message names the source of the setting at `path`. */
  readonly where: string | ((path: readonly string[]) => string);
}

const MIB = 1024 * 1024;

/** The local engine's default store, relative to the application's folder. */
export const DEFAULT_FILE = "data/app.db";

export const DEFAULTS: Settings = {
  host: "127.0.0.1",
  port: 7654,
  tls: undefined,
  store: `sqlite:${DEFAULT_FILE}`,
  engine: "local",
  objects: undefined,
  heartbeat: 25_000,
  shutdownMs: 10_000,
  drainMs: 10_000,
  origins: [],
  allowIps: undefined,
  denyIps: [],
  trustProxy: false,
  clientIpHeader: undefined,
  spa: false,
  fallback: false,
  compression: false,
  dev: false,
  logFormat: undefined,
  limits: {
    messageBytes: MIB,
    messageDepth: 64,
    parseBytes: 32 * MIB,
    routeBytes: 512,
    packetsPerSecond: 1000,
    queuedBytes: 8 * MIB,
    concurrentRequests: 100,
    handlerMs: 30_000,
    subscriptions: 256,
    backlogBytes: 4 * MIB,
    historyBytes: 256 * MIB,
    keyBytes: 256 * MIB,
    stateKeys: 100_000,
    stateBytes: 32 * MIB,
    totalStateBytes: 256 * MIB,
    streamBytes: 4 * MIB,
    connections: 100_000,
    connectionsPerIp: 1000,
  },
};

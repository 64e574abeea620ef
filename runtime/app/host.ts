import type { ServedFile } from "../api/served-file.ts";
import type { Settings } from "../api/settings.ts";
import type { DriverOptions, OpenStore, StoreDriver } from "../api/store-driver.ts";
import type { Awaitable } from "../base/awaitable.ts";
import type { Clock } from "../base/clock.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { Engine, EngineNode } from "../engines/engine.ts";
import type { WindowTable } from "../limits/window-counters.ts";
import type { Storage } from "../stores/storage.ts";

/** Returns the file at a path below `public/`, such as `img/logo.png`. */
export type PublicFiles = (path: string) => Awaitable<ServedFile | undefined>;

/** The resolved settings, plus what else a host needs to choose the store and the engine. */
export interface ResolvedOptions {
  readonly settings: Settings;
  /** The application's custom store. It is used unless a higher-priority setting names another. */
  readonly own: OpenStore | undefined;
  /** Whether the store and the engine were set explicitly, rather than left at their defaults. */
  readonly isSet: { readonly store: boolean; readonly engine: boolean };
}

export interface StoreRequest extends ResolvedOptions {
  /** Reports a fatal error and stops the application, when continuing would do harm. */
  halt(error: Error, source: "store" | "engine"): void;
}

export interface EngineRequest extends StoreRequest {
  readonly storage: Storage;
}

/** The services that a platform (a process or a Durable Object) provides to an application. */
export interface Host {
  /** The folder that relative paths in the settings are resolved against. */
  readonly dir: string;
  readonly clock: Clock;
  /** The assumed duration of one packet. Set if the host's clock is frozen while code runs. */
  readonly stepMs?: number;
  readonly files?: PublicFiles;
  openStore(setting: string, options: DriverOptions, request: StoreRequest): Promise<StoreDriver>;
  /** Returns undefined to use the local, single-node engine. */
  openEngine?(node: EngineNode, request: EngineRequest): Awaitable<Engine> | undefined;
  /** Wraps `stop` after a fatal error, if the host has more to do than stop the application. */
  stopAsFailed?(stop: () => Promise<void>): Promise<void>;
  /** Creates a connection's id, if the host needs ids to encode where the connection lives. */
  connectionId?(): string | undefined;
  /** Set if the host puts an idle application to sleep, which discards its memory. */
  readonly sleep?: Sleep;
  /** Forwards a request to the named shard. Returns undefined if this host is that shard. */
  forward?(shard: string, request: Request): Promise<Response> | undefined;
}

/** Saves what an application would lose in a sleep. A host with this also sweeps the store. */
export interface Sleep {
  readonly windows: WindowTable;
  /** Called when the connection's saved snapshot may be out of date. */
  changed(connection: LiveConnection): void;
  /** Reports whether any HTTP fallback connections are open. They cannot survive a sleep. */
  streaming(any: boolean): void;
}

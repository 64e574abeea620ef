import type { ServedFile } from "../api/served-file.ts";
import type { Settings } from "../api/settings.ts";
import type { DriverOptions, OpenStore, StoreDriver } from "../api/store-driver.ts";
import type { Awaitable } from "../base/awaitable.ts";
import type { Clock } from "../base/clock.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { Engine, EngineNode } from "../engines/engine.ts";
import type { WindowTable } from "../limits/window-counters.ts";
import type { Storage } from "../stores/storage.ts";

/** Gives the file at a path below `public/`, such as `img/logo.png`. */
export type PublicFiles = (path: string) => Awaitable<ServedFile | undefined>;

/** An application's settings, with what they alone do not say about its store and engine. */
export interface Choice {
  readonly settings: Settings;
  /** The application's own store, which counts unless a stronger setting has named another. */
  readonly own: OpenStore | undefined;
  /** Whether each was set somewhere, or is the default. */
  readonly isSet: { readonly store: boolean; readonly engine: boolean };
}

export interface StoreRequest extends Choice {
  /** Reports the error, and stops the application, which would do harm if it went on. */
  halt(error: Error, source: "store" | "engine"): void;
}

export interface EngineRequest extends StoreRequest {
  readonly storage: Storage;
}

/** What the place where an application runs gives it. */
export interface Host {
  /** The folder that paths in the settings start from. */
  readonly dir: string;
  readonly clock: Clock;
  /** Given where the time stands still while code runs: what a packet is then taken to last. */
  readonly stepMs?: number;
  readonly files?: PublicFiles;
  openStore(setting: string, options: DriverOptions, request: StoreRequest): Promise<StoreDriver>;
  /** Gives nothing if the engine is to be the local one. */
  openEngine?(node: EngineNode, request: EngineRequest): Awaitable<Engine> | undefined;
  /** Given where more has to follow when an application stops because it cannot go on. */
  stopAsFailed?(stop: () => Promise<void>): Promise<void>;
  /** Given where a new connection's id must say where the connection is. */
  connectionId?(): string | undefined;
  /** Given where an idle application is put to sleep, and its memory is lost. */
  readonly sleep?: Sleep;
  /** Passes a request to the shard of that name. Gives nothing if that is this one. */
  forward?(shard: string, request: Request): Promise<Response> | undefined;
}

/** How a host keeps what an application would forget. It also sweeps the store. */
export interface Sleep {
  readonly windows: WindowTable;
  /** Something that a snapshot of the connection holds may have changed. */
  changed(connection: LiveConnection): void;
  /** Whether there are connections over HTTP, which cannot be saved. */
  streaming(any: boolean): void;
}

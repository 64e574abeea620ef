import type { AppEvents } from "../../api/events.ts";
import type { DriverOptions } from "../../api/store-driver.ts";
import type { Core } from "../../app/core.ts";
import type { Host, PublicFiles, Sleep } from "../../app/host.ts";
import type { Cancel } from "../../base/clock.ts";
import type { Emitter } from "../../base/emitter.ts";
import { SetupError } from "../../base/errors.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import { DurableObjectStore } from "../../stores/durable/store.ts";
import { tallyIn } from "../../engines/stored-tallies.ts";
import { SWEEP_MS } from "../../stores/storage.ts";
import type { AlarmClock } from "./alarm-clock.ts";
import { Sockets } from "./sockets.ts";
import type { Bindings, DurableState, Namespace } from "./workerd.ts";

/** A Durable Object as the place where an application runs. */
export class DurableHost implements Host, Sleep {
  readonly dir = ".";
  readonly clock: AlarmClock;
  readonly stepMs = 1;
  readonly files: PublicFiles | undefined;
  readonly sleep: Sleep = this;

  readonly #state: DurableState;
  readonly #bindings: Bindings;
  #store: DurableObjectStore | undefined;
  #awake: { readonly sockets: Sockets; readonly events: Emitter<AppEvents> } | undefined;
  #sweep: { at: number; cancel: Cancel } | undefined;

  constructor(state: DurableState, bindings: Bindings, clock: AlarmClock, files?: PublicFiles) {
    this.#state = state;
    this.#bindings = bindings;
    this.clock = clock;
    this.files = files;
  }

  /** Whatever the setting says, the object's own SQLite is the store. */
  openStore(_setting: string, options: DriverOptions): Promise<DurableObjectStore> {
    const expires = (time: number): void => this.#planSweep(time);
    return Promise.resolve(
      this.#store = new DurableObjectStore(this.#state.storage, options, expires),
    );
  }

  forward(shard: string, request: Request): Promise<Response> | undefined {
    const namespace = namespaceOf(this.#bindings);
    const id = namespace.idFromName(shard);
    return this.#state.id.equals(id) ? undefined : namespace.get(id).fetch(request);
  }

  readonly tally: Sleep["tally"] = (...args) => tallyIn(this.#store!, ...args);

  /** Brings back the connections. Routes are in place, and plugins have yet to boot. */
  restore(core: Core): Sockets {
    const sockets = new Sockets(this.#state, core);
    this.#awake = { sockets, events: core.events };
    sockets.restore();
    this.#planSweep(this.#store?.nextExpiry());
    return sockets;
  }

  changed(connection: LiveConnection): void {
    this.#awake?.sockets.changed(connection);
  }

  /** A sweep comes only when there is something to sweep, so an unused object is left in peace. */
  #planSweep(expiry: number | undefined): void {
    if (expiry === undefined) return;
    const at = Math.ceil(expiry / SWEEP_MS) * SWEEP_MS;
    if (this.#sweep && this.#sweep.at <= at) return;
    this.#sweep?.cancel();
    const cancel = this.clock.at(at, () => {
      this.#sweep = undefined;
      this.#awake?.events.attempt(() => this.#store?.sweep(), { source: "store" });
      const next = this.#store?.nextExpiry();
      this.#planSweep(next && Math.max(next, at + 1));
    });
    this.#sweep = { at, cancel };
  }
}

export function namespaceOf({ TOPICWIRE }: Bindings): Namespace {
  if (TOPICWIRE) return TOPICWIRE;
  throw new SetupError("wrangler.jsonc must bind TOPICWIRE to the Durable Object class Topicwire.");
}

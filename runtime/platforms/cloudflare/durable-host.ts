import type { DriverOptions, StoreDriver } from "../../api/store-driver.ts";
import type { Waking } from "../../app/assemble.ts";
import type { Core } from "../../app/core.ts";
import type { Host, PublicFiles, Sleep } from "../../app/host.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import type { Admission } from "../../connections/socket.ts";
import type { Engine, EngineNode } from "../../engines/engine.ts";
import { windowsIn } from "../../engines/stored-windows.ts";
import type { WindowTable } from "../../limits/window-counters.ts";
import type { Subscription } from "../../pubsub/subscription.ts";
import { digest } from "../../text/digest.ts";
import { AlarmClock } from "./alarm-clock.ts";
import type { Attachments, Departure } from "./attachments.ts";
import type { Activity, Backing, ProgressKeeping } from "./backing.ts";
import { Readmission } from "./readmission.ts";
import { Revival } from "./revival.ts";
import type { Sleepers } from "./sleepers.ts";
import type { SavedSubscription } from "./snapshot.ts";
import { Sockets } from "./sockets.ts";
import { Sweeper } from "./sweeper.ts";
import type { DurableState, HibernatingSocket } from "./workerd.ts";

export interface HostParts extends Pick<Host, "files" | "forward"> {
  readonly state: DurableState;
  readonly attachments: Attachments;
  readonly sleepers: Sleepers;
  /** Set only if the object is a gateway. */
  readonly backing: Backing | undefined;
  readonly alarm: number | null;
  readonly codeVersion: string;
  /** Whether the object had any sockets when it woke. */
  hadSockets(): boolean;
}

export interface Awake {
  readonly core: Core;
  readonly clock: AlarmClock;
  /** Throws if the object can hold no more sockets. */
  accept(ws: HibernatingSocket, admission: Admission): void;
  message(ws: HibernatingSocket, data: string | Uint8Array): void;
  closed(ws: HibernatingSocket, code: number, reason: string): void;
}

/** Digests of the code, and of the `onConnect` hooks, that accepted the object's connections. */
interface Admitted {
  readonly version: 1;
  readonly code: string;
  readonly hooks: string;
}

interface Restored {
  readonly core: Core;
  readonly sockets: Sockets;
  readonly revival: Revival;
  readonly progress: ProgressKeeping | undefined;
  readonly departed: readonly (readonly [Departure, LiveConnection])[];
  readonly readmission: Readmission | undefined;
}

const ADMITTED = "admitted";
/** A storage key that is set while the object has connections over the HTTP fallback. */
export const STREAMING = "streaming";

/** The `Host` for an application in a Durable Object. Each attempt to start creates a new one. */
export class DurableHost implements Host, Sleep, Waking {
  readonly dir = ".";
  readonly clock: AlarmClock;
  readonly stepMs = 1;
  readonly files: PublicFiles | undefined;
  readonly forward: Host["forward"];
  readonly sleep: Sleep = this;

  readonly #parts: HostParts;
  readonly #admitted: Admitted | undefined;
  readonly #isNewCode: boolean;
  #sweeper: Sweeper | undefined;
  #restored: Restored | undefined;

  constructor(parts: HostParts) {
    const { state: { storage }, alarm, codeVersion, hadSockets } = this.#parts = parts;
    this.files = parts.files;
    this.forward = parts.forward;
    this.#admitted = storage.kv.get(ADMITTED);
    this.#isNewCode = this.#admitted?.code !== codeVersion;
    this.clock = new AlarmClock(storage, alarm, () => !this.#isNewCode && hadSockets());
  }

  /** Ignores the `store` setting. Data is in this object's SQLite, or for a gateway at homes. */
  openStore(_setting: string, options: DriverOptions): Promise<StoreDriver> {
    this.#sweeper = new Sweeper(this.#parts.state.storage, options, this.clock);
    return Promise.resolve(this.#parts.backing?.store ?? this.#sweeper.store);
  }

  openEngine(node: EngineNode): Engine | undefined {
    return this.#parts.backing?.openEngine(node, this.#sweeper!.store, this.clock);
  }

  connectionId(): string | undefined {
    return this.#parts.backing?.connectionId();
  }

  get windows(): WindowTable {
    return windowsIn(this.#sweeper!.store);
  }

  changed(connection: LiveConnection): void {
    this.#restored?.sockets.changed(connection);
    this.#restored?.progress?.changed(connection);
  }

  streaming(any: boolean): void {
    const { kv } = this.#parts.state.storage;
    if (any) {
      kv.put(STREAMING, true);
      this.#parts.backing?.occupancy.connected();
    } else {
      kv.delete(STREAMING);
      this.#disconnected();
    }
  }

  restore(core: Core): void {
    const { attachments, sleepers, backing, hadSockets } = this.#parts;
    const save = (each: Subscription): SavedSubscription => {
      const saved = revival.save(each);
      return this.#restored?.readmission?.asSaved(each, saved) ?? saved;
    };
    const sockets = new Sockets({ core, attachments, save });
    const progress = backing?.restore(core.hub, (each) => sockets.saveProgress(each));
    const revival: Revival = new Revival({ core, clock: this.clock, sleepers, sockets, progress });
    const restored = { core, sockets, revival, progress, departed: [], readmission: undefined };
    this.#restored = restored;
    const departed = attachments.departures()
      .map((each) => [each, revival.reviveDeparted(each.snapshot)] as const);
    const readmission = this.#isNewCode && hadSockets()
      ? new Readmission(core, revival)
      : undefined;
    this.#restored = { ...restored, departed, readmission };
  }

  abandon(): void {
    const { core, sockets, revival, readmission } = this.#restored ?? {};
    // The next start will not receive these events again, so flush them now, or report a `gap`.
    this.#parts.backing?.abandon();
    core?.flusher.flushNow();
    revival?.abandon();
    readmission?.abandon();
    core?.flusher.flushNow();
    sockets?.abandon();
    this.clock.abandon();
    if (core) core.hub.dormant = core.connections.dormant = undefined;
  }

  /** Completes start-up. Call this after the plugins have booted. */
  async finish(): Promise<Awake> {
    const { state, attachments, sleepers, backing, hadSockets } = this.#parts;
    const [{ core, sockets, revival, departed }, clock] = [this.#restored!, this.clock];
    const sweeper = this.#sweeper!;
    for (const [departure, connection] of departed) {
      connection.closed(departure.code, departure.reason);
      attachments.forget(departure);
    }
    if (this.#isNewCode) await this.#readmit();
    clock.reschedule = () => {
      revival.reschedule();
      sweeper.reschedule();
    };
    clock.started();
    if (this.#isNewCode || !hadSockets()) clock.deleteUnusedTimers();
    if (!hadSockets()) {
      attachments.eraseAll();
      sweeper.store.unpin();
    }
    backing?.occupancy.started(core.reloads, () => this.#activity());
    core.announce("");
    return {
      core,
      clock,
      accept(ws, admission) {
        state.acceptWebSocket(ws);
        sleepers.markAwake(ws);
        backing?.occupancy.connected();
        sockets.add(ws, admission.subprotocol, (to) => admission.open(to) as LiveConnection);
      },
      message: (ws, data) => revival.onceAwake(ws, (connection) => connection?.message(data)),
      closed: (ws, code, reason) => {
        revival.onceAwake(ws, () => sockets.closed(ws, code, reason));
        this.#disconnected();
      },
    };
  }

  #disconnected(): void {
    this.#parts.backing?.occupancy.disconnected(() => this.#activity());
  }

  #activity(): Activity {
    const { state } = this.#parts;
    if (state.getWebSockets().length > 0 || state.storage.kv.get(STREAMING)) return "serving";
    const { connections, abandoned, reloads } = this.#restored!.core;
    const isFinishing = connections.all().length > 0 || abandoned.areRunning || reloads.areInFlight;
    return isFinishing ? "finishing" : "idle";
  }

  async #readmit(): Promise<void> {
    const { core, readmission } = this.#restored!;
    const hooks = await digest(core.connectHooks.sources());
    await readmission?.finish((this.#admitted?.hooks ?? hooks) !== hooks);
    const admitted: Admitted = { version: 1, code: this.#parts.codeVersion, hooks };
    this.#parts.state.storage.kv.put(ADMITTED, admitted);
  }
}

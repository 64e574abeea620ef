import { within } from "../../../base/awaitable.ts";
import { systemClock } from "../../../base/clock.ts";
import { CallClient, type Network } from "../../../engines/objects/call-client.ts";
import { CallServer } from "../../../engines/objects/call-server.ts";
import type { GatewaySender, HomeCalls, RegistrarCalls } from "../../../engines/objects/calls.ts";
import { Home } from "../../../engines/objects/home/home.ts";
import { log } from "../../../logging/log.ts";
import {
  type Cursor,
  FIRST_ROW,
  type RowPage,
  writeRows,
} from "../../../stores/durable/transfer.ts";
import { Space } from "../../../stores/storage.ts";
import { AlarmClock } from "../alarm-clock.ts";
import type { Deployment } from "../deployment.ts";
import type { Place } from "../directory.ts";
import { unavailable } from "../refusals.ts";
import type { Clients, Role } from "../role.ts";
import { closeSocket } from "../socket.ts";
import { Sweeper } from "../sweeper.ts";
import type { DurableState } from "../workerd.ts";
import { networkOf } from "./network.ts";

interface Open {
  readonly clock: AlarmClock;
  readonly server: CallServer<HomeCalls, GatewaySender | undefined>;
}

/** Progress in copying the shard's original rows. `next` is undefined once all are copied. */
interface Copied {
  readonly version: 1;
  readonly next: Cursor | undefined;
}

const COPIED = "copied";
/** How long a batch of calls waits for this object to start, before it is refused with a 503. */
const WAIT_MS = 2000;
const ALARM_RETRY_MS = 5000;

/** A Durable Object that stores topics. It first copies its share of the shard's original data. */
export class HomeObject implements Role {
  readonly clients: Clients = {
    fetch: () => Promise.resolve(unavailable("A home takes no clients.")),
    message() {},
    closed: closeSocket,
  };
  readonly #deployment: Deployment;
  readonly #state: DurableState;
  readonly #place: Place;
  #opening: Promise<void> | undefined;
  #open: Open | undefined;

  constructor(deployment: Deployment, state: DurableState, place: Place) {
    this.#deployment = deployment;
    this.#state = state;
    this.#place = place;
  }

  async answer(body: string): Promise<Response> {
    if (!this.#open) await within(WAIT_MS, this.#start());
    return this.#open?.server.answer(body) ??
      unavailable("This home is still copying the data from before the setting objects.");
  }

  async alarm(): Promise<void> {
    const woke = !this.#open;
    await this.#start();
    if (this.#open) this.#open.clock.onAlarm(woke);
    else await this.#state.storage.setAlarm(systemClock.now() + ALARM_RETRY_MS);
  }

  /** Never rejects. After a failure, `#open` is still undefined. */
  #start(): Promise<void> {
    return this.#opening ??= this.#assemble().then((open) => void (this.#open = open), (error) => {
      this.#opening = undefined;
      log.error("The home {index} could not start: {error}", { index: this.#place.index, error });
    });
  }

  async #assemble(): Promise<Open> {
    const [{ storage }, { shard, index }] = [this.#state, this.#place];
    const { directory, settings: { limits } } = this.#deployment;
    const clock = new AlarmClock(storage, await storage.getAlarm(), () => false);
    const inUse = (log: string): boolean =>
      sweeper.store.get(Space.watchers + log.slice(Space.history.length)) !== undefined;
    const sweeper: Sweeper = new Sweeper(storage, { inUse }, clock);
    const network = networkOf(directory, shard, clock);
    if (await this.#copy(network)) sweeper.reschedule();
    const home = new Home({ index, network, store: sweeper.store, limits });
    clock.reschedule = () => sweeper.reschedule();
    clock.started();
    return { clock, server: new CallServer((sender) => home.serve(sender), () => storage.sync()) };
  }

  /** Copies this home's rows from the registrar. Returns false if that had already been done. */
  async #copy(network: Network): Promise<boolean> {
    const [{ storage }, { index }] = [this.#state, this.#place];
    let { next } = storage.kv.get<Copied>(COPIED) ?? { next: FIRST_ROW };
    if (!next) return false;
    const registrar = new CallClient<RegistrarCalls>(network, { role: "single", index: 0 });
    while (next) {
      const page: RowPage = await registrar.call("rows", { home: index, from: next }, "repeatable");
      writeRows(storage, page);
      ({ next } = page);
      storage.kv.put(COPIED, { version: 1, next } satisfies Copied);
    }
    return true;
  }
}

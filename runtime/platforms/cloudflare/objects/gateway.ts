import { DONE, within } from "../../../base/awaitable.ts";
import type { Clock } from "../../../base/clock.ts";
import { engineUnavailable } from "../../../engines/engine.ts";
import { serveOperation } from "../../../engines/nodes.ts";
import type { ArgsOf } from "../../../engines/objects/call-batch.ts";
import { CallClient, type Network } from "../../../engines/objects/call-client.ts";
import { CallServer, type Handlers } from "../../../engines/objects/call-server.ts";
import type { GatewayCalls, Identity, RegistrarCalls } from "../../../engines/objects/calls.ts";
import { Homes } from "../../../engines/objects/gateway/homes.ts";
import type { Layout } from "../../../engines/objects/layout.ts";
import { OPERATIONS } from "../../../engines/operations.ts";
import { Application } from "../application.ts";
import type { Backing } from "../backing.ts";
import type { Deployment } from "../deployment.ts";
import type { Place } from "../directory.ts";
import { LayoutError } from "../refusals.ts";
import type { Role } from "../role.ts";
import type { DurableState } from "../workerd.ts";
import { GatewayRecord } from "./gateway-record.ts";
import { GatewayStart, type Reachable } from "./gateway-start.ts";
import { networkOf } from "./network.ts";
import { ResetNotice } from "./reset-notice.ts";

/** How long a call from a starting gateway waits for this one, which may be waiting for it too. */
const PEER_START_WAIT_MS = 2000;
/** The longest that an unresponsive home may delay an operation, such as removing a banned user. */
const CATCH_UP_MS = 1000;

/** A Durable Object that holds sockets and runs handlers. The home objects store its data. */
export class Gateway implements Role {
  readonly clients: Application;
  readonly #deployment: Deployment;
  readonly #state: DurableState;
  readonly #place: Place;
  readonly #layout: Layout;
  readonly #network: Network;
  readonly #homes: Homes;
  readonly #server: CallServer<GatewayCalls>;
  #record: GatewayRecord | undefined;
  #clock: Clock | undefined;
  #caughtUp: Promise<unknown> = DONE;
  #reachable = Promise.withResolvers<Reachable>();

  constructor(deployment: Deployment, state: DurableState, place: Place, layout: Layout) {
    this.#deployment = deployment;
    this.#state = state;
    this.#place = place;
    this.#layout = layout;
    this.#network = networkOf(deployment.directory, place.shard, {
      at: (time, run) => this.#clock?.at(time, run) ?? (() => {}),
    });
    this.#homes = new Homes(this.#network, layout, () => this.#identity);
    const handlers = this.#handlers();
    this.#server = new CallServer<GatewayCalls>(() => ({ handlers }), () => state.storage.sync());
    this.clients = new Application(deployment, state, {
      shard: place.shard,
      backing: () => this.#join(),
    });
  }

  answer(body: string): Response {
    // Start the application to notify other gateways of the reset. `start` logs its own errors.
    if (this.#own.wasReset) this.clients.start().catch(() => {});
    return this.#server.answer(body);
  }

  alarm(): Promise<void> {
    return this.clients.alarm();
  }

  get #own(): GatewayRecord {
    const hadSockets = (): boolean => this.clients.hadSockets();
    return this.#record ??= new GatewayRecord(this.#state.storage, this.#place.index, hadSockets);
  }

  get #identity(): Identity {
    return { node: this.#own.node, session: this.#server.session };
  }

  /** Asks the registrar, once for each deployment, whether the layout matches the stored data. */
  async #join(): Promise<Backing> {
    const [{ shard, index }, layout, network, homes, record] = [
      this.#place,
      this.#layout,
      this.#network,
      this.#homes,
      this.#own,
    ];
    const code = await this.#deployment.codeVersion;
    if (record.joined !== code) {
      const refusal = await new CallClient<RegistrarCalls>(network, { role: "single", index: 0 })
        .call("join", { shard, layout }, "repeatable");
      if (refusal) throw new LayoutError(refusal);
      record.joined = code;
    }
    return new GatewayStart({
      ...{ index, network, homes, gateways: layout.gateways, name: record.node },
      occupancy: new ResetNotice(record),
      watching: () => record.becomeKnown(),
      isStarting: () => !this.clients.isAwake,
      useClock: (clock) => this.#clock = clock,
      reached: (reachable) => {
        homes.setReceiver(reachable && ((...news) => reachable.engine.receive(...news)));
        if (reachable) this.#reachable.resolve(reachable);
        else this.#reachable = Promise.withResolvers();
      },
    });
  }

  #handlers(): Handlers<GatewayCalls> {
    return {
      identify: () => this.#identity,
      start: async () => void await this.#started(),
      hasRetired: () => false,
      deliver: async ({ home, node, parcel }) => {
        if (node !== this.#own.node) return this.#identity;
        await this.#started();
        this.#homes.receive(home, parcel);
        return this.#identity;
      },
      owned: async ({ topic, node }) => {
        const entries = node === this.#own.node ? (await this.#reached()).engine.owned(topic) : [];
        return { ...this.#identity, entries };
      },
      catchUp: ({ homes }) => {
        const fetched = within(CATCH_UP_MS, this.#fetchNews(homes));
        this.#caughtUp = this.#caughtUp.then(() => fetched);
      },
      operate: (args) => this.#caughtUp.then(() => this.#operate(args)),
    };
  }

  async #fetchNews(homes: readonly number[]): Promise<void> {
    if (this.clients.isEmpty) return;
    await this.#started();
    await Promise.all(homes.map((home) => this.#homes.at(home).call("ping", {}, "repeatable")));
  }

  async #operate({ name, args, starting }: ArgsOf<GatewayCalls, "operate">): Promise<unknown> {
    if (this.clients.isEmpty && OPERATIONS[name].to !== "all") return;
    if (starting && !await within(PEER_START_WAIT_MS, this.#reached())) return;
    const { node } = await (starting ? this.#reached() : this.#started());
    return serveOperation(node, name, args);
  }

  #started(): Promise<Reachable> {
    return this.clients.start().then(() => this.#reachable.promise, () => {
      // `start` has already logged the cause.
      throw engineUnavailable();
    });
  }

  /** Does not wait for plugins to boot: a `boot` may be waiting for the caller, and deadlock. */
  #reached(): Promise<Reachable> {
    return Promise.race([this.#reachable.promise, this.#started()]);
  }
}

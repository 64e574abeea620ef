import { systemClock } from "../../../base/clock.ts";
import type { Calls } from "../../../engines/objects/call-batch.ts";
import { CallClient } from "../../../engines/objects/call-client.ts";
import { CallServer, type Handlers } from "../../../engines/objects/call-server.ts";
import type { GatewayCalls, HomeCalls, RegistrarCalls } from "../../../engines/objects/calls.ts";
import { homeOfStored, type Layout } from "../../../engines/objects/layout.ts";
import { log } from "../../../logging/log.ts";
import { DurableObjectStore } from "../../../stores/durable/store.ts";
import { deleteRows, hasRows, readRows } from "../../../stores/durable/transfer.ts";
import { Space } from "../../../stores/storage.ts";
import type { Deployment } from "../deployment.ts";
import { unavailable } from "../refusals.ts";
import type { Clients, Role } from "../role.ts";
import type { DurableState } from "../workerd.ts";
import { networkOf, startFirstGateway } from "./network.ts";
import { noClients } from "./no-clients.ts";

interface Registered extends Layout {
  readonly version: 1;
  readonly shard: string;
  /** The gateway count before it was reduced. The removed gateways may still hold sockets. */
  readonly formerGateways: number;
  /** Whether a home may still need this object's rows. */
  readonly hasRows: boolean;
  /** When a gateway last joined. */
  readonly at: number;
}

const LAYOUT = "layout";
/** For this long after a gateway joins, unfinished migration work is retried, with backoff. */
const RETRY_MS = 86_400_000;

/**
 * The role of a shard's original object once the setting `objects` is on. It stores the layout,
 * hands its data over to the homes, and wakes removed gateways so that they close their sockets.
 */
export class Registrar implements Role {
  readonly clients: Clients;
  readonly #deployment: Deployment;
  readonly #state: DurableState;
  readonly #server: CallServer<RegistrarCalls>;

  static hasLayout({ storage }: DurableState): boolean {
    return storage.kv.get(LAYOUT) !== undefined;
  }

  constructor(deployment: Deployment, state: DurableState) {
    this.#deployment = deployment;
    this.#state = state;
    this.clients = noClients(state, (request, kind) => this.#forward(request, kind));
    const handlers: Handlers<RegistrarCalls> = {
      join: ({ shard, layout }) => this.#join(shard, layout),
      rows: ({ home, from }) => {
        const { homes } = this.#registered!;
        // Skip the list of lingering topics (open without subscribers). Each gateway has its own.
        return readRows(
          state.storage,
          from,
          (name) => !name.startsWith(Space.lingering) && homeOfStored(name, homes) === home,
        );
      },
    };
    this.#server = new CallServer<RegistrarCalls>(() => ({ handlers }), () => state.storage.sync());
  }

  answer(body: string): Response {
    return this.#server.answer(body);
  }

  async alarm(): Promise<void> {
    const before = this.#registered;
    if (!before) {
      return await startFirstGateway(this.#deployment.directory, this.#shard ?? "default");
    }
    await Promise.allSettled([this.#retireGateways(before), this.#handOver(before)]);
    const now = this.#registered!;
    const waited = systemClock.now() - now.at;
    if (isUnfinished(now) && waited < RETRY_MS) {
      await this.#state.storage.setAlarm(systemClock.now() + Math.max(1000, waited / 2));
    }
  }

  get #registered(): Registered | undefined {
    return this.#state.storage.kv.get(LAYOUT);
  }

  get #shard(): string | undefined {
    return this.#registered?.shard ?? this.#state.id.name;
  }

  #change(fields: Partial<Registered>): void {
    this.#state.storage.kv.put(LAYOUT, { ...this.#registered, ...fields });
  }

  /** Only a Worker with older code, or the user's own Worker, sends clients to the registrar. */
  #forward(request: Request, kind: "client" | "file"): Promise<Response> {
    const [deployment, registered, shard] = [this.#deployment, this.#registered, this.#shard];
    if (deployment.settings.objects && shard) return deployment.forward(shard, request, kind);
    const message = registered
      ? refusalOf(registered, "the setting objects is off")
      : "With the setting objects, address a shard by its name, or through Topicwire's handler.";
    log.error("{message}", { message });
    return Promise.resolve(unavailable(message));
  }

  #join(shard: string, { gateways, homes }: Layout): string | undefined {
    const { storage } = this.#state;
    const old = this.#registered;
    if (old && old.homes !== homes) return refusalOf(old, `objects.homes is ${homes}`);
    // Opening the store migrates its rows. Unpin the histories, as their subscribers were closed.
    new DurableObjectStore(storage, { inUse: () => false }, () => {}).unpin();
    const registered: Registered = {
      ...{ version: 1, shard, gateways, homes, at: systemClock.now(), hasRows: hasRows(storage) },
      formerGateways: Math.max(gateways, old?.formerGateways ?? 0),
    };
    storage.kv.put(LAYOUT, registered);
    if (isUnfinished(registered)) void storage.setAlarm(systemClock.now());
    else if (!old) void storage.deleteAlarm();
  }

  async #retireGateways({ gateways, formerGateways }: Registered): Promise<void> {
    if (formerGateways === gateways) return;
    const answers = await Promise.all(
      Array.from(
        { length: formerGateways - gateways },
        (_, n) =>
          this.#linkTo<GatewayCalls>("gateway", gateways + n).call("hasRetired", {}, "repeatable"),
      ),
    );
    const now = this.#registered!;
    const isSame = now.gateways === gateways && now.formerGateways === formerGateways;
    if (isSame && answers.every(Boolean)) this.#change({ formerGateways: gateways });
  }

  async #handOver({ homes, hasRows }: Registered): Promise<void> {
    if (!hasRows) return;
    await Promise.all(
      Array.from(
        { length: homes },
        (_, index) => this.#linkTo<HomeCalls>("home", index).call("ping", {}, "repeatable"),
      ),
    );
    deleteRows(this.#state.storage);
    this.#change({ hasRows: false });
  }

  #linkTo<Table extends Calls<Table>>(role: "gateway" | "home", index: number): CallClient<Table> {
    const network = networkOf(this.#deployment.directory, this.#registered!.shard);
    return new CallClient(network, { role, index });
  }
}

function isUnfinished({ gateways, formerGateways, hasRows }: Registered): boolean {
  return hasRows || formerGateways > gateways;
}

function refusalOf({ shard, homes }: Registered, what: string): string {
  return `The shard ${JSON.stringify(shard)} keeps its data in ${homes} homes, but ${what}. ` +
    `Set objects.homes to ${homes}, or start empty under another shard name.`;
}

import { type Cancel, systemClock } from "../../../base/clock.ts";
import { NEVER } from "../../../stores/driver.ts";
import type { DurableObjectStore } from "../../../stores/durable/store.ts";
import { Space } from "../../../stores/storage.ts";
import { CallClient, LASTING_MS, type Network } from "../call-client.ts";
import type { GatewayCalls, Identity, OwnedEntry } from "../calls.ts";
import { type NodeName, nodeNamed, partsOfNode } from "../layout.ts";
import { GatewayQueue } from "./gateway-queue.ts";

interface Parts {
  /** This home's. */
  readonly index: number;
  readonly network: Network;
  readonly store: DurableObjectStore;
  /** A gateway has turned out to be in a new generation. */
  onGone(): void;
}

interface Known {
  generation: number | undefined;
  readonly link: CallClient<GatewayCalls>;
  readonly outbox: GatewayQueue;
}

/** If the home is reset while it owes news, an alarm wakes it this soon. */
const REMIND_MS = 5000;

/** What a home knows of the gateways, and its ways to them. */
export class Gateways {
  readonly #parts: Parts;
  readonly #known = new Map<number, Known>();
  readonly #heardFrom = new Set<NodeName>();

  constructor(parts: Parts) {
    this.#parts = parts;
    for (const [key] of parts.store.list(Space.debt, undefined, NEVER)) {
      void this.#of(Number(key.slice(Space.debt.length)), true).outbox.flush();
    }
  }

  outbox(node: NodeName): GatewayQueue {
    return this.#of(partsOfNode(node)[0]).outbox;
  }

  /** The gateways that lack news whose writes have been acknowledged. */
  behind(): number[] {
    return [...this.#known].flatMap(([index, { outbox }]) => outbox.owes ? index : []);
  }

  isGone(node: string): boolean {
    const [index, generation] = partsOfNode(node);
    return generation < (this.#of(index).generation ?? 0);
  }

  /** Whether the node has been alive since this home woke. */
  hasHeardFrom(node: NodeName): boolean {
    return this.#heardFrom.has(node);
  }

  heardFrom(node: NodeName): void {
    this.#heardFrom.add(node);
    const [index, generation] = partsOfNode(node);
    const known = this.#of(index);
    const before = known.generation;
    if (before !== undefined && generation <= before) return;
    this.#parts.store.set(Space.generation + index, String(known.generation = generation));
    known.outbox.clear();
    if (before !== undefined) this.#parts.onGone();
  }

  /** Asks the node's gateway who it is now. */
  async identify(node: NodeName): Promise<Identity> {
    return this.#heard(
      await this.#of(partsOfNode(node)[0]).link.call("identify", {}, "repeatable"),
    );
  }

  async ownedBy(node: NodeName, topic: string): Promise<OwnedEntry[]> {
    const { link } = this.#of(partsOfNode(node)[0]);
    return this.#heard(await link.call("owned", { topic, node }, "repeatable")).entries;
  }

  #heard<Answer extends Identity>(answer: Answer): Answer {
    this.heardFrom(answer.node);
    return answer;
  }

  #of(index: number, owes: boolean = false): Known {
    const found = this.#known.get(index);
    if (found) return found;
    const { network, store, index: home } = this.#parts;
    const link = new CallClient<GatewayCalls>(network, { role: "gateway", index });
    const stored = store.get(Space.generation + index);
    let stopReminding = owes ? this.#remind() : undefined;
    const outbox = new GatewayQueue({
      send: async (parcel) => {
        const node = nodeNamed(index, known.generation!);
        if (parcel) this.#heard(await link.call("deliver", { home, node, parcel }, "repeatable"));
        else await this.identify(node);
      },
      noteDebt: (owed) => {
        if (owed) store.set(Space.debt + index, "");
        else store.delete(Space.debt + index);
        stopReminding = owed ? this.#remind() : void stopReminding?.();
      },
    }, owes);
    const known = { generation: stored === undefined ? undefined : Number(stored), link, outbox };
    this.#known.set(index, known);
    return known;
  }

  /** Keeps an alarm set for as long as an outbox keeps trying. */
  #remind(): Cancel {
    const end = systemClock.now() + LASTING_MS;
    let cancel: Cancel;
    const plan = (): void => {
      if (systemClock.now() < end) {
        cancel = this.#parts.network.clock.at(systemClock.now() + REMIND_MS, plan);
      }
    };
    plan();
    return () => cancel();
  }
}

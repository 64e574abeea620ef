import { type Cancel, systemClock } from "../../../base/clock.ts";
import { NEVER } from "../../../stores/driver.ts";
import type { DurableObjectStore } from "../../../stores/durable/store.ts";
import { Space } from "../../../stores/storage.ts";
import { CallClient, LASTING_MS, type Network } from "../call-client.ts";
import type { GatewayCalls, Identity, OwnedEntry } from "../calls.ts";
import { type NodeName, nodeNamed, partsOfNode } from "../layout.ts";
import { GatewayQueue } from "./gateway-queue.ts";

interface Parts {
  readonly index: number;
  readonly network: Network;
  readonly store: DurableObjectStore;
  /** Called when a gateway turns out to have lost its sockets and started a new generation. */
  onGone(): void;
}

interface Known {
  generation: number | undefined;
  readonly link: CallClient<GatewayCalls>;
  readonly outbox: GatewayQueue;
}

/** While updates are undelivered, an alarm is set this far ahead to wake the home after a reset. */
const REMIND_MS = 5000;

/** A home's view of each gateway: its generation, a client to call it, and its update queue. */
export class Gateways {
  readonly #parts: Parts;
  readonly #known = new Map<number, Known>();
  readonly #seen = new Set<NodeName>();

  constructor(parts: Parts) {
    this.#parts = parts;
    for (const [key] of parts.store.list(Space.debt, undefined, NEVER)) {
      void this.#of(Number(key.slice(Space.debt.length)), true).outbox.flush();
    }
  }

  outbox(node: NodeName): GatewayQueue {
    return this.#of(partsOfNode(node)[0]).outbox;
  }

  /** Returns the gateways that have yet to receive updates for acknowledged writes. */
  behind(): number[] {
    return [...this.#known].flatMap(([index, { outbox }]) => outbox.owes ? index : []);
  }

  isGone(node: string): boolean {
    const [index, generation] = partsOfNode(node);
    return generation < (this.#of(index).generation ?? 0);
  }

  seenSinceWake(node: NodeName): boolean {
    return this.#seen.has(node);
  }

  markAlive(node: NodeName): void {
    this.#seen.add(node);
    const [index, generation] = partsOfNode(node);
    const known = this.#of(index);
    const before = known.generation;
    if (before !== undefined && generation <= before) return;
    this.#parts.store.set(Space.generation + index, String(known.generation = generation));
    known.outbox.clear();
    if (before !== undefined) this.#parts.onGone();
  }

  async identify(node: NodeName): Promise<Identity> {
    return this.#noteIdentity(
      await this.#of(partsOfNode(node)[0]).link.call("identify", {}, "repeatable"),
    );
  }

  async ownedBy(node: NodeName, topic: string): Promise<OwnedEntry[]> {
    const { link } = this.#of(partsOfNode(node)[0]);
    return this.#noteIdentity(await link.call("owned", { topic, node }, "repeatable")).entries;
  }

  #noteIdentity<Answer extends Identity>(answer: Answer): Answer {
    this.markAlive(answer.node);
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
        if (parcel) {
          this.#noteIdentity(await link.call("deliver", { home, node, parcel }, "repeatable"));
        } else await this.identify(node);
      },
      storeDebt: (owed) => {
        if (owed) store.set(Space.debt + index, "");
        else store.delete(Space.debt + index);
        stopReminding = owed ? this.#remind() : void stopReminding?.();
      },
    }, owes);
    const known = { generation: stored === undefined ? undefined : Number(stored), link, outbox };
    this.#known.set(index, known);
    return known;
  }

  /** Keeps an alarm set for as long as a gateway's queue keeps retrying. */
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

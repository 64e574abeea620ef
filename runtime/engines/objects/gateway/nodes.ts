import type { ConnectionFilter } from "../../../api/connection.ts";
import { Space } from "../../../stores/storage.ts";
import type { EngineNode } from "../../engine.ts";
import { type Operations, QUESTIONS, REVOCATIONS, streamLease } from "../../operations.ts";
import { CallClient, type Network } from "../call-client.ts";
import type { GatewayCalls } from "../calls.ts";
import { gatewayOf } from "../layout.ts";
import type { Homes } from "./homes.ts";

export interface RequestParts {
  /** This gateway's. */
  readonly index: number;
  readonly gateways: number;
  readonly network: Network;
  readonly homes: Homes;
  readonly node: EngineNode;
  /** Whether other gateways may be waiting for this one to start. */
  isStarting(): boolean;
}

type Name = keyof Operations;

/** What an operation is about. If it is none of these, every gateway is asked. */
type Subject = { readonly id?: string; readonly topic?: string; readonly stream?: string };

const filtered = (filter: ConnectionFilter): Subject => filter;
const connection = (id: string): Subject => ({ id });
const topic = (name: string): Subject => ({ topic: name });
const stream = (name: string): Subject => ({ stream: name });
const anything = (): Subject => ({});

const SUBJECTS: { [Each in Name]: (...args: Parameters<Operations[Each]>) => Subject } = {
  send: filtered,
  list: filtered,
  count: filtered,
  close: filtered,
  unsubscribe: filtered,
  post: filtered,
  subscribe: connection,
  updatePresence: connection,
  setOwned: connection,
  subscribers: topic,
  members: topic,
  keepInfo: topic,
  cancelTimer: (_, name) => ({ topic: name }),
  streamPage: stream,
  cancelStream: stream,
  // A topic lingers on gateways that no longer watch it.
  closeTopic: anything,
  topics: anything,
  emit: anything,
  reload: anything,
};

/** Runs operations on the gateways that they concern. Each call wakes one, and is billed. */
export class GatewayNodes {
  readonly #parts: RequestParts;
  readonly #links = new Map<number, CallClient<GatewayCalls>>();

  constructor(parts: RequestParts) {
    this.#parts = parts;
  }

  /** It rejects if one of them cannot be reached, because the answer would then be a guess. */
  async ask(name: Name, args: unknown[]): Promise<unknown[]> {
    const { index, node, isStarting } = this.#parts;
    const subject: Subject = Reflect.apply(SUBJECTS[name], undefined, args);
    const here = (): unknown => Reflect.apply(node.operations[name], undefined, args);
    const kind = REVOCATIONS.has(name) ? "lasting" : QUESTIONS.has(name) ? "repeatable" : "single";
    const there = (gateways: number[]): Promise<unknown[]> =>
      Promise.all(
        gateways.filter((each) => each !== index).map((each) => {
          if (REVOCATIONS.has(name)) this.#askToCatchUp(each);
          return this.#clientFor(each).call(
            "operate",
            { name, args, starting: isStarting() },
            kind,
          );
        }),
      );
    const known = this.#concerned(subject);
    const [mine, others] = await Promise.all([
      here(),
      Array.isArray(known) ? there(known) : known.then(there),
    ]);
    return [mine, ...others.filter((answer) => answer !== undefined)];
  }

  /**
   * A home pauses between its attempts to reach a gateway, so a removal could overtake the writes
   * before it. Unlike the removal, this call ends with its caller's wait, since the news that comes
   * after that is no longer for the subscribers who are removed.
   */
  #askToCatchUp(gateway: number): void {
    const homes = this.#parts.homes.withNewsFor(gateway);
    if (homes.length === 0) return;
    this.#clientFor(gateway).call("catchUp", { homes }, "repeatable").catch(() => {});
  }

  #concerned({ id, topic, stream }: Subject): number[] | Promise<number[]> {
    const { gateways, homes } = this.#parts;
    const existing = (some: (number | undefined)[]): number[] =>
      some.filter((each): each is number => each! < gateways);
    if (id !== undefined) return existing([gatewayOf(id)]);
    const all = Array.from({ length: gateways }, (_, index) => index);
    // Asking the home would take as many calls.
    if (gateways <= 2) return all;
    if (topic !== undefined) {
      return homes.call(topic, "watchers", { topic }, "repeatable").then(existing, () => all);
    }
    if (stream === undefined) return all;
    const name = streamLease(stream);
    return homes.call(Space.lease + name, "lease", { name }, "repeatable").then((holder) =>
      existing([holder])
    );
  }

  #clientFor(index: number): CallClient<GatewayCalls> {
    const { network, node } = this.#parts;
    const link = this.#links.get(index) ??
      new CallClient<GatewayCalls>(network, { role: "gateway", index }, {
        answerMs: node.handlerMs,
      });
    this.#links.set(index, link);
    return link;
  }
}

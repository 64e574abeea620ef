import { within } from "../../../base/awaitable.ts";
import { Queue } from "../../../collections/queue.ts";
import { Space } from "../../../stores/storage.ts";
import type { EngineNode } from "../../engine.ts";
import type { Transport } from "../../nodes.ts";
import {
  type OperationKind,
  type OperationName,
  OPERATIONS,
  type OperationTarget,
  streamLease,
  targetOf,
} from "../../operations.ts";
import { CallClient, type CallKind, type Network } from "../call-client.ts";
import type { GatewayCalls } from "../calls.ts";
import { gatewayOf } from "../layout.ts";
import type { Homes } from "./homes.ts";

export interface TransportParts {
  readonly index: number;
  readonly gateways: number;
  readonly network: Network;
  readonly homes: Homes;
  readonly node: EngineNode;
  /** Whether other gateways may be waiting for this one to start. */
  isStarting(): boolean;
}

interface WaitingCommand {
  /** Set once the lookup has finished. */
  gateways?: number[];
  send(gateways: number[]): void;
}

/** After this long without a home's answer, an operation goes to every gateway. */
const LOOKUP_MS = 1000;

const CALL_KINDS: Record<OperationKind, CallKind> = {
  query: "repeatable",
  command: "single",
  revocation: "lasting",
};

/** Runs operations on only the gateways concerned, since each call wakes one and is billed. */
export class GatewayTransport implements Transport {
  /** Always true, since an unreachable home fails only the calls that need it. */
  readonly ready = true;
  readonly self = "";
  readonly #parts: TransportParts;
  readonly #clients = new Map<number, CallClient<GatewayCalls>>();
  readonly #all: number[];
  /** Commands that have yet to be sent, oldest first. The first is waiting for its lookup. */
  readonly #waiting = new Queue<WaitingCommand>();

  constructor(parts: TransportParts) {
    this.#parts = parts;
    this.#all = Array.from({ length: parts.gateways }, (_, index) => index);
  }

  /** Rejects if any of the gateways is unreachable, because the answer would be incomplete. */
  askOthers(name: OperationName, args: OperationTarget): Promise<unknown[]> {
    const [{ index, isStarting }, { kind }] = [this.#parts, OPERATIONS[name]];
    const ask = (gateway: number): Promise<unknown> => {
      if (kind === "revocation") this.#askToCatchUp(gateway);
      return this.#clientFor(gateway).call(
        "operate",
        { name, args, starting: isStarting() },
        CALL_KINDS[kind],
      );
    };
    const askAll = async (gateways: number[]): Promise<unknown[]> =>
      await Promise.all(gateways.filter((each) => each !== index).map(ask));
    const gateways = this.#gatewaysFor(targetOf(name, args));
    if (kind === "query") return Array.isArray(gateways) ? askAll(gateways) : gateways.then(askAll);
    return new Promise((resolve) => this.#sendInOrder(gateways, (found) => resolve(askAll(found))));
  }

  /**
   * Sends commands in the order of their calls. A command that needs no lookup, such as a ban by id,
   * must not be delayed. So the commands before it stop waiting for theirs, and go to all gateways.
   */
  #sendInOrder(target: number[] | Promise<number[]>, send: (gateways: number[]) => void): void {
    const waiting = this.#waiting;
    if (Array.isArray(target)) {
      for (let next; (next = waiting.shift());) next.send(next.gateways ?? this.#all);
      return send(target);
    }
    const command: WaitingCommand = { send };
    waiting.push(command);
    void target.then((gateways) => {
      command.gateways = gateways;
      for (let next; (next = waiting.at(0))?.gateways; waiting.shift()) next.send(next.gateways);
    });
  }

  /**
   * Makes a gateway fetch its queued updates before it runs a revocation. Otherwise the revocation
   * could overtake earlier writes whose delivery is waiting for a retry. This call is not retried
   * after it times out, since later updates are not meant for the removed subscribers.
   */
  #askToCatchUp(gateway: number): void {
    const homes = this.#parts.homes.withNewsFor(gateway);
    if (homes.length === 0) return;
    this.#clientFor(gateway).call("catchUp", { homes }, "repeatable").catch(() => {});
  }

  #gatewaysFor({ connection, topic, stream }: OperationTarget): number[] | Promise<number[]> {
    const [{ gateways, homes }, all] = [this.#parts, this.#all];
    const existing = (some: (number | undefined)[]): number[] =>
      some.filter((each): each is number => each! < gateways);
    if (connection !== undefined) return existing([gatewayOf(connection)]);
    // With so few gateways, looking up which ones to ask would not save any calls.
    if (gateways <= 2 || (topic ?? stream) === undefined) return all;
    const name = streamLease(stream ?? "");
    const lookup = topic === undefined
      ? homes.call(Space.lease + name, "lease", { name }, "repeatable").then((holder) => [holder])
      : homes.call(topic, "watchers", { topic }, "repeatable");
    return within(LOOKUP_MS, lookup).then((done) => done ? lookup.then(existing, () => all) : all);
  }

  #clientFor(index: number): CallClient<GatewayCalls> {
    const { network, node } = this.#parts;
    const client = this.#clients.get(index) ??
      new CallClient<GatewayCalls>(network, { role: "gateway", index }, {
        answerMs: node.limits.handlerMs,
      });
    this.#clients.set(index, client);
    return client;
  }
}

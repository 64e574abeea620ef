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

  constructor(parts: TransportParts) {
    this.#parts = parts;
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
    const askAll = (gateways: number[]): Promise<unknown[]> =>
      Promise.all(gateways.filter((each) => each !== index).map(ask));
    const gateways = this.#gatewaysFor(targetOf(name, args));
    return Array.isArray(gateways) ? askAll(gateways) : gateways.then(askAll);
  }

  /**
   * Makes a gateway fetch its queued updates before a revocation. A home backs off from a gateway
   * that it could not reach, so the revocation could overtake earlier writes. The call is not
   * `lasting`: updates that arrive after its timeout are not meant for the removed subscribers.
   */
  #askToCatchUp(gateway: number): void {
    const homes = this.#parts.homes.withNewsFor(gateway);
    if (homes.length === 0) return;
    this.#clientFor(gateway).call("catchUp", { homes }, "repeatable").catch(() => {});
  }

  #gatewaysFor({ connection, topic, stream }: OperationTarget): number[] | Promise<number[]> {
    const { gateways, homes } = this.#parts;
    const existing = (some: (number | undefined)[]): number[] =>
      some.filter((each): each is number => each! < gateways);
    if (connection !== undefined) return existing([gatewayOf(connection)]);
    const all = Array.from({ length: gateways }, (_, index) => index);
    // Asking the home which gateways are concerned would take as many calls as asking them all.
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
    const client = this.#clients.get(index) ??
      new CallClient<GatewayCalls>(network, { role: "gateway", index }, {
        answerMs: node.limits.handlerMs,
      });
    this.#clients.set(index, client);
    return client;
  }
}

import type { Awaitable } from "../awaitable.ts";
import type { Operations } from "../app/operations.ts";
import type { Json } from "../protocols/protocol.ts";

/** An event on its way to a topic's subscribers. */
export interface Publication {
  readonly topic: string;
  readonly event: string;
  readonly json: Json;
  /** Connection ids. */
  readonly except?: readonly string[];
  readonly only?: readonly string[];
}

/** What an engine needs from the process that it serves. */
export interface EngineNode {
  deliver(publication: Publication): void;
  readonly operations: Operations;
}

/** Everything that has to be agreed between nodes goes through an engine. */
export interface Engine {
  /** Hands the event to `deliver` on every node, in one order for each topic. */
  publish(publication: Publication): Awaitable<void>;
  /** Runs an operation on every node, and gives each node's answer. */
  ask<Name extends keyof Operations>(
    name: Name,
    ...args: Parameters<Operations[Name]>
  ): Promise<Awaited<ReturnType<Operations[Name]>>[]>;
  close(): Promise<void>;
}

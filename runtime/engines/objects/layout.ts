// Which object has what. Stored data is found by these functions, so their results must never change.

import { Space } from "../../stores/storage.ts";

/** How many objects of each kind a shard has. */
export interface Layout {
  readonly gateways: number;
  readonly homes: number;
}

/** A gateway in one generation. A gateway that has lost its sockets is another node. */
export type NodeName = `${number}-${number}`;

export function nodeNamed(gateway: number, generation: number): NodeName {
  return `${gateway}-${generation}`;
}

export function partsOfNode(node: string): [gateway: number, generation: number] {
  return node.split("-").map(Number) as [number, number];
}

/** A UUID that starts with its gateway's index. */
export function connectionIdAt(gateway: number): string {
  return gateway.toString(16).padStart(3, "0") + crypto.randomUUID().slice(3);
}

/** Gives `NaN` for some text that is no id. */
export function gatewayOf(connection: string): number {
  return Number(`0x${connection.slice(0, 3)}`);
}

/** The home of a topic, or of any other name. FNV-1a, whose low bits are then mixed with the high ones. */
export function homeOf(given: string, homes: number): number {
  // That is what a store makes of it.
  const name = given.toWellFormed();
  let hash = 0x811c9dc5;
  for (let i = 0; i < name.length; i++) hash = Math.imul(hash ^ name.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ hash >>> 16, 0x85ebca6b);
  hash = Math.imul(hash ^ hash >>> 13, 0xc2b2ae35);
  return ((hash ^ hash >>> 16) >>> 0) % homes;
}

/** The home of a store's key or log. */
export function homeOfStored(name: string, homes: number): number {
  // A prefix of records of runs spans topics, so `topicOfStored` must not name one for it.
  return homeOf(name[0] === Space.runs ? name.slice(1) : topicOfStored(name) ?? name, homes);
}

/** The topic that a stored name belongs to, if any. A prefix of `topic.store`'s keys has one too. */
export function topicOfStored(name: string): string | undefined {
  switch (name[0]) {
    case Space.history:
    case Space.stateHead:
      return name.slice(1);
    case Space.topic:
    case Space.state:
      // The root topic is `/`.
      return name.slice(1, name.indexOf("//", 2));
    case Space.once: {
      const target = name.replace(/^[^:]*:\d+:/, "");
      return target.startsWith("[") ? JSON.parse(target)[0] : target;
    }
  }
}

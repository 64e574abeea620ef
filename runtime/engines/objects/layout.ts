// Maps names to Durable Objects. The results must never change, or stored data would not be found.

import { Space } from "../../stores/storage.ts";

export interface Layout {
  readonly gateways: number;
  readonly homes: number;
}

/** A gateway's index and generation. The generation goes up when the gateway loses its sockets. */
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

/** Returns the gateway index at the start of a connection id. An invalid id may yield `NaN`. */
export function gatewayOf(connection: string): number {
  return Number(`0x${connection.slice(0, 3)}`);
}

/** Hashes a topic or other name to a home's index: FNV-1a, then a mix of high and low bits. */
export function homeOf(given: string, homes: number): number {
  // Hash the name as a store would save it, with lone surrogates replaced.
  const name = given.toWellFormed();
  let hash = 0x811c9dc5;
  for (let i = 0; i < name.length; i++) hash = Math.imul(hash ^ name.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ hash >>> 16, 0x85ebca6b);
  hash = Math.imul(hash ^ hash >>> 13, 0xc2b2ae35);
  return ((hash ^ hash >>> 16) >>> 0) % homes;
}

export function homeOfStored(name: string, homes: number): number {
  // Run records are not in `topicOfStored`, since listing them by prefix must ask every home.
  return homeOf(name[0] === Space.runs ? name.slice(1) : topicOfStored(name) ?? name, homes);
}

/** The topic that a key or log belongs to, if any. Also accepts a prefix of `topic.store` keys. */
export function topicOfStored(name: string): string | undefined {
  switch (name[0]) {
    case Space.history:
    case Space.stateHead:
      return name.slice(1);
    case Space.topic:
    case Space.state:
      // The topic ends at `//`. Search from index 2, because the root topic is itself `/`.
      return name.slice(1, name.indexOf("//", 2));
    case Space.once: {
      const target = name.replace(/^[^:]*:\d+:/, "");
      return target.startsWith("[") ? JSON.parse(target)[0] : target;
    }
  }
}

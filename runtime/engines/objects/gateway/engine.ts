import { DONE } from "../../../base/awaitable.ts";
import type { Broker, Engine, LingeringTopics, Locks, Nodes, Presence } from "../../engine.ts";
import { askForMembers, nodesOf } from "../../nodes.ts";
import type { Item, OwnedEntry, Receipt } from "../calls.ts";
import type { NodeName } from "../layout.ts";
import { gatewayBroker } from "./broker.ts";
import { GatewayFeeds } from "./feeds.ts";
import { gatewayLocks } from "./locks.ts";
import { GatewayStates } from "./states.ts";
import type { Subscribers } from "./subscribers.ts";
import { GatewayTransport, type TransportParts } from "./transport.ts";

export interface EngineParts extends TransportParts {
  readonly name: NodeName;
  subscribers(): Subscribers;
  readonly lingering: LingeringTopics;
  /** Called before this gateway starts to watch a topic. */
  watching(): void;
}

/** Makes a shard's gateways act as one server. A home decides whatever they must agree on. */
export class ObjectsEngine implements Engine {
  readonly broker: Broker;
  readonly presence: Presence;
  readonly states: GatewayStates;
  readonly locks: Locks;
  readonly nodes: Nodes;
  readonly #parts: EngineParts;
  readonly #feeds: GatewayFeeds;

  constructor(parts: EngineParts) {
    const { homes, node, name, subscribers, index, gateways } = this.#parts = parts;
    const states = this.states = new GatewayStates(homes, name, node);
    const feeds = this.#feeds = new GatewayFeeds({
      homes,
      node,
      subscribers,
      history: (topic, range) => this.broker.history(topic, range),
      stateChanged: (topic, page) => states.find(topic)?.receive(page),
    });
    this.broker = gatewayBroker({ ...parts, feeds });
    this.presence = {
      async join(topic, id, info) {
        await homes.call(topic, "join", { topic, id, info }, "lasting");
        await feeds.forwarded(topic);
      },
      leave: (topic, id) => homes.notify(topic, "leave", { topic, id }),
      // Ask the home first, because only it can drop the members of a gateway that was reset.
      list: async (topic) =>
        await homes.call(topic, "members", { topic }, "repeatable") ??
          await askForMembers(this.nodes, topic),
    };
    this.locks = gatewayLocks(homes, index, gateways, node.limits.handlerMs);
    this.nodes = nodesOf(node, new GatewayTransport(parts));
  }

  receive(home: number, item: Item, receipt: Receipt): void {
    this.#parts.node.events.attempt(() => this.#feeds.receive(home, item, receipt), {
      source: "engine",
    });
    // Reread state too, since subscribers whose protocol cannot report a gap keep their copies.
    if (item.kind === "lost") {
      for (const topic of this.#feeds.topicsOf(home)) void this.states.find(topic)?.repair();
    }
  }

  /** Call this if the application has failed to start. */
  abandon(): void {
    this.#feeds.abandon();
  }

  owned(topic: string): OwnedEntry[] {
    this.#parts.subscribers().resume(topic);
    return this.states.find(topic)?.owned() ?? [];
  }

  close(): Promise<void> {
    this.states.close();
    return DONE;
  }
}

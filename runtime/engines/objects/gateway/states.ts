import { OpenStates } from "../../../state/open-states.ts";
import { newEpoch } from "../../../stores/driver.ts";
import type { EngineNode } from "../../engine.ts";
import type { NodeName } from "../layout.ts";
import type { Homes } from "./homes.ts";
import { GatewayStateReplica } from "./state-replica.ts";

export class GatewayStates extends OpenStates<GatewayStateReplica> {
  readonly #start = newEpoch();

  constructor(homes: Homes, name: NodeName, node: EngineNode) {
    super(
      node,
      name,
      (topic, parts) =>
        new GatewayStateReplica(parts, {
          topic,
          homes,
          handlerMs: node.limits.handlerMs,
          eventsLost: () => node.eventsLost(topic),
        }),
    );
  }

  /** Adds a random suffix, because owners survive a sleep but the counter in their names resets. */
  override newOwnerName(): string {
    return `${super.newOwnerName()}.${this.#start}`;
  }
}

import { OpenStates } from "../../../state/open-states.ts";
import { newEpoch } from "../../../stores/driver.ts";
import type { EngineNode } from "../../engine.ts";
import type { NodeName } from "../layout.ts";
import type { Homes } from "./homes.ts";
import { GatewayStateReplica } from "./state-replica.ts";

/** The copies of topics' state that a gateway has. */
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
          broken: () => node.broken(topic),
        }),
    );
  }

  /** Owners outlast a sleep, and the count does not. */
  override nameOwner(): string {
    return `${super.nameOwner()}.${this.#start}`;
  }
}

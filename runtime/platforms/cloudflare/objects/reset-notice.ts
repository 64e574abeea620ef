import { ALL_TOPICS, type Reloads } from "../../../pubsub/reloads.ts";
import type { Occupancy } from "../backing.ts";
import type { GatewayRecord } from "./gateway-record.ts";

/** Looking lists every socket, so one look serves all the connections that close within this time. */
const LOOK_MS = 20;

/**
 * A reset may cut a handler off between a commit and its event, so everyone then has to load again.
 * A gateway knows that it was reset when it wakes without the connections that its record tells of.
 */
export class ResetNotice implements Occupancy {
  readonly #record: GatewayRecord;
  #isLooking = false;

  constructor(record: GatewayRecord) {
    this.#record = record;
  }

  started(reloads: Reloads): void {
    if (!this.#record.wasReset) return;
    reloads.everywhere(ALL_TOPICS);
    this.#record.isOccupied = false;
  }

  connected(): void {
    this.#record.isOccupied = true;
  }

  disconnected(isEmpty: () => boolean): void {
    if (this.#isLooking) return;
    this.#isLooking = true;
    setTimeout(() => {
      this.#isLooking = false;
      if (isEmpty()) this.#record.isOccupied = false;
    }, LOOK_MS);
  }
}

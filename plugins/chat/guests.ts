import type { App } from "../../portable.ts";
import { type ChatLimits, DAY, overLimit } from "./options.ts";
import type { Records } from "./records.ts";

/** A guest, and the time at which to check whether their secrets have expired. */
interface Due {
  readonly id: string;
  readonly at: number;
}

/** Over one, so that expired guests are removed faster than new guests join. */
const SWEEP_BATCH = 2;

/** Bounds the number of guests, by limiting new guests each day and removing expired ones. */
export class Guests {
  readonly #app: App;
  readonly #records: Records;
  readonly #limits: ChatLimits;

  constructor(app: App, records: Records, limits: ChatLimits) {
    this.#app = app;
    this.#records = records;
    this.#limits = limits;
  }

  async admit(ip: string): Promise<void> {
    // Check the per-address limit first, so that one address cannot use up the global limit.
    const counts = [["guestsPerIp", `chat guests ${ip}`], ["guestsPerDay", "chat guests"]] as const;
    for (const [limit, name] of counts) {
      const count = await this.#app.tally(name, DAY, { limit: this.#limits[limit] });
      if (count > this.#limits[limit]) throw overLimit(this.#limits, limit);
    }
  }

  scheduleCheck(id: string, at: number): Promise<void> {
    return this.#records.set(pathOf({ id, at }), { id, at });
  }

  /** Calls `forget` for a few due guests. If it returns a time, the guest is checked again then. */
  async sweep(forget: (id: string) => Promise<number | undefined>): Promise<void> {
    for (const due of await this.#records.below<Due>(["due"], SWEEP_BATCH)) {
      if (due.at > Date.now()) return;
      const later = await forget(due.id);
      if (later !== undefined) await this.scheduleCheck(due.id, later);
      await this.#records.delete(pathOf(due));
    }
  }
}

/** Pads the time, so that the store's key order lists the earliest guest first. */
function pathOf({ id, at }: Due): string[] {
  return ["due", String(at).padStart(17, "0"), id];
}

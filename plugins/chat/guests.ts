import type { App } from "../../portable.ts";
import { type ChatLimits, DAY, overLimit } from "./options.ts";
import type { Records } from "./records.ts";

/** A guest, and when to look whether they can still come back. */
interface Due {
  readonly id: string;
  readonly at: number;
}

/** More than one, so that the guests who have gone are cleared faster than new ones come. */
const SWEEP_BATCH = 2;

/** Bounds how many guests there are: only so many come in a day, and each is forgotten in the end. */
export class Guests {
  readonly #app: App;
  readonly #records: Records;
  readonly #limits: ChatLimits;

  constructor(app: App, records: Records, limits: ChatLimits) {
    this.#app = app;
    this.#records = records;
    this.#limits = limits;
  }

  /** Counts a new guest, or throws if there have been too many. */
  async admit(ip: string): Promise<void> {
    // The address comes first, so that one address cannot use up everyone's count.
    const counts = [["guestsPerIp", `chat guests ${ip}`], ["guestsPerDay", "chat guests"]] as const;
    for (const [limit, name] of counts) {
      const count = await this.#app.tally(name, DAY, { limit: this.#limits[limit] });
      if (count > this.#limits[limit]) throw overLimit(this.#limits, limit);
    }
  }

  /** Has `sweep` come to this guest once the time is past. */
  watch(id: string, at: number): Promise<void> {
    return this.#records.set(pathOf({ id, at }), { id, at });
  }

  /** Gives the guests whose time is past to `forget`. That gives a later time for one who stays. */
  async sweep(forget: (id: string) => Promise<number | undefined>): Promise<void> {
    for (const due of await this.#records.below<Due>(["due"], SWEEP_BATCH)) {
      if (due.at > Date.now()) return;
      const later = await forget(due.id);
      if (later !== undefined) await this.watch(due.id, later);
      await this.#records.delete(pathOf(due));
    }
  }
}

/** Keys are listed in order, so the earliest comes first. */
function pathOf({ id, at }: Due): string[] {
  return ["due", String(at).padStart(17, "0"), id];
}

import type { TopicAddress } from "../routing/resolve.ts";

/** A guard often asks a database, so a busy subscriber's packets share one answer for this long. */
const REUSE_MS = 1000;

/** The recent yeses of the guards of one connection's subscriptions. */
export class GuardCache {
  /** Changes whenever an answer that a guard is still working on may have gone stale. */
  version = 0;
  /** When each guard, by its topic's name, last said yes. */
  #answeredAt: Map<string, number> | undefined;

  has(guard: TopicAddress, now: number): boolean {
    const age = now - (this.#answeredAt?.get(guard.name) ?? -Infinity);
    // The clock may have been set back.
    return age >= 0 && age < REUSE_MS;
  }

  set(guard: TopicAddress, answeredAt: number): void {
    (this.#answeredAt ??= new Map()).set(guard.name, answeredAt);
  }

  /** A subscription has just passed these guards. A yes that it took from here gets no newer. */
  begin({ guards }: TopicAddress, now: number): void {
    for (const guard of guards) if (!this.#answeredAt?.has(guard.name)) this.set(guard, now);
  }

  /** Drops the answers of this topic's guards. */
  drop({ guards }: TopicAddress): void {
    for (const { name } of guards) this.#answeredAt?.delete(name);
  }

  /** The connection's user has changed, so no earlier answer holds. */
  clear(): void {
    this.version++;
    this.#answeredAt = undefined;
  }
}

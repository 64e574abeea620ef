import type { TopicAddress } from "../routing/resolve.ts";

/** A guard often queries a database, so its approval is reused for this long. */
const REUSE_MS = 1000;

/** Caches recent approvals by the guards (`authorize` hooks) of one connection's subscriptions. */
export class GuardCache {
  /** Incremented when access changes, so that a guard check in flight can be detected as stale. */
  version = 0;
  #approvedAt: Map<string, number> | undefined;

  has(guard: TopicAddress, now: number): boolean {
    const age = now - (this.#approvedAt?.get(guard.name) ?? -Infinity);
    // The clock may have been set back.
    return age >= 0 && age < REUSE_MS;
  }

  set(guard: TopicAddress, approvedAt: number): void {
    (this.#approvedAt ??= new Map()).set(guard.name, approvedAt);
  }

  /** Records that a new subscription passed its guards, without extending cached approvals. */
  begin({ guards }: TopicAddress, now: number): void {
    for (const guard of guards) if (!this.#approvedAt?.has(guard.name)) this.set(guard, now);
  }

  drop({ guards }: TopicAddress): void {
    for (const { name } of guards) this.#approvedAt?.delete(name);
  }

  clear(): void {
    this.version++;
    this.#approvedAt = undefined;
  }
}

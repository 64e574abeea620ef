import { Groups } from "../base/groups.ts";
import type { TopicAddress } from "../routing/resolve.ts";

/** The guards that a connection's subscriptions have passed, and that need not be asked again. */
export class Passes {
  /** Changes whenever an answer that a guard is still working on may have gone stale. */
  version = 0;
  /** For each guard's topic, the subscribed topics that passed it. */
  #holders: Groups<string, string> | undefined;

  has(guard: TopicAddress): boolean {
    return this.#holders?.has(guard.name) ?? false;
  }

  grant(topic: TopicAddress): void {
    for (const { name } of topic.guards) (this.#holders ??= new Groups()).add(name, topic.name);
  }

  release(topic: TopicAddress): void {
    for (const { name } of topic.guards) this.#holders?.delete(name, topic.name);
  }

  /** The connection's user has changed, so no earlier answer holds. */
  forget(): void {
    this.version++;
    this.#holders = undefined;
  }

  /** The server removed the connection from a topic, so no other subscription vouches for it. */
  revoke(topic: TopicAddress): void {
    for (const { name } of topic.guards) this.#holders?.deleteAll(name);
  }
}

import type { ConnectionFilter } from "../../api/connection.ts";
import type { OperationTarget } from "../operations.ts";

/** Pairs of a root, such as `/pusher`, and the id under which a node keeps the topics below it. */
export type PartitionIds = readonly (readonly [root: string, id: string])[];

/**
 * The parts of the topic tree that this node shares only with nodes that have the same id for them.
 * A topic keeps its name in the application. Only its keys and channels in Redis have the id.
 */
export class Partitions {
  ids: PartitionIds | undefined;

  set(root: string, id: string): void {
    this.ids = [...this.ids?.filter(([other]) => other !== root) ?? [], [root, id]];
  }

  /** The tag after the prefix in a topic's keys and channels. Prefixes cannot contain `@`. */
  tagOf(topic: string): string {
    const partition = this.ids?.find(([root]) => isBelow(root, topic));
    return partition ? `@${partition[1]}:` : "";
  }

  /**
   * Narrows another node's operation to exclude the roots where that node has a different id: both
   * their topics and their endpoints' connections. Returns undefined if nothing is left to do.
   */
  restrict(theirs: PartitionIds | undefined, args: OperationTarget): OperationTarget | undefined {
    const { filter, topic = args.pattern } = args;
    const keptFrom = this.#foreignRoots(theirs);
    if (keptFrom.length === 0) return args;
    // A connection id is unique, but one user id can mean a different user in each partition.
    if (filter) {
      return filter.id === undefined
        ? { ...args, filter: { ...filter, keptFrom } as ConnectionFilter }
        : args;
    }
    return topic && keptFrom.some((root) => isBelow(root, topic)) ? undefined : args;
  }

  /** Returns the topics that this node shares with a node whose partitions are `theirs`. */
  shared(theirs: PartitionIds | undefined, topics: readonly string[]): string[] {
    const roots = this.#foreignRoots(theirs);
    return topics.filter((topic) => !roots.some((root) => isBelow(root, topic)));
  }

  #foreignRoots(theirs: PartitionIds | undefined): string[] {
    return (this.ids ?? [])
      .filter(([root, id]) => theirs?.some((each) => each[0] === root && each[1] !== id))
      .map(([root]) => root);
  }
}

function isBelow(root: string, topic: string): boolean {
  return topic.startsWith(root) && topic[root.length] === "/";
}

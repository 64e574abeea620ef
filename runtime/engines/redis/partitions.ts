import type { ConnectionFilter } from "../../api/connection.ts";
import type { Operations } from "../operations.ts";

/** Pairs of a root, such as `/pusher`, and the id under which a node keeps the topics below it. */
export type PartitionIds = readonly (readonly [root: string, id: string])[];

/** The operations whose first argument picks connections. */
const FILTERED: ReadonlySet<string> = new Set<keyof Operations>([
  "send",
  "list",
  "count",
  "close",
  "unsubscribe",
]);

/**
 * The parts of the topic tree that this node shares only with nodes that have the same id for them.
 * A topic keeps its name in the application. Only its keys and channels in Redis have the id.
 */
export class Partitions {
  /** Absent while there are none. */
  ids: PartitionIds | undefined;

  set(root: string, id: string): void {
    this.ids = [...this.ids?.filter(([other]) => other !== root) ?? [], [root, id]];
  }

  /** What stands behind the prefix in the names of a topic's keys and channels. No prefix has an `@`. */
  tagOf(topic: string): string {
    const partition = this.ids?.find(([root]) => isBelow(root, topic));
    return partition ? `@${partition[1]}:` : "";
  }

  /**
   * Runs an operation for another node. Where that has another id for a root, it is kept from this
   * node's topics below the root, and from the connections of the endpoint that owns them.
   */
  serve(
    theirs: PartitionIds | undefined,
    name: string,
    args: unknown[],
    run: (args: unknown[]) => unknown,
  ): unknown {
    const roots = (this.ids ?? [])
      .filter(([root, id]) => theirs?.some((each) => each[0] === root && each[1] !== id))
      .map(([root]) => root);
    if (roots.length === 0) return run(args);
    if (FILTERED.has(name)) {
      const [filter, ...rest] = args as [ConnectionFilter, ...unknown[]];
      // A user's id means someone else to each partition, but a connection's id is unique.
      return run([filter.id === undefined ? { ...filter, keptFrom: roots } : filter, ...rest]);
    }
    const isKept = (value: unknown): boolean =>
      typeof value === "string" && roots.some((root) => isBelow(root, value));
    if (name === "topics") return (run(args) as string[]).filter((topic) => !isKept(topic));
    return args.some(isKept) ? undefined : run(args);
  }
}

function isBelow(root: string, topic: string): boolean {
  return topic.startsWith(root) && topic[root.length] === "/";
}

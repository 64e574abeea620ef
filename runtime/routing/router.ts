import type { Routes } from "./definitions.ts";
import { type Destination, resolveRoute, resolveTopic, type TopicAddress } from "./resolve.ts";
import { readRouteFile, type RouteFile } from "./route-file.ts";
import { buildTree, checkEnclosed, patternOf, type RouteNode } from "./tree.ts";

/** A line of the route table. */
export interface RouteInfo {
  readonly kind: "action" | "topic";
  /** Such as `/room/:roomId/join`, with `*name` for a `[...name]`. */
  readonly pattern: string;
  readonly file: string;
}

const MOST_REMEMBERED = 10_000;

/** The route tree that all mounted routes make together. */
export class Router {
  #files: readonly RouteFile[] = [];
  #root: RouteNode = buildTree([]);
  readonly #destinations = new Map<string, Destination>();
  readonly #topics = new Map<string, TopicAddress>();

  /**
   * Adds all of `routes` or, if one clashes, none. Errors call a file by `label` and its path.
   * Returns a function that takes them out again.
   */
  mount(prefix: string, routes: Routes, label: string): () => void {
    const added = Object.keys(routes).sort().map((path) =>
      readRouteFile(`${prefix}/${path}`, routes[path], label + path.replaceAll("\\", "/"))
    );
    const files = [...this.#files, ...added];
    const root = buildTree(files);
    for (const file of added) if (file.kind === "action") checkEnclosed(root, file);
    this.#adopt(files, root);
    return () => {
      const gone = new Set(added);
      const left = this.#files.filter((file) => !gone.has(file));
      this.#adopt(left, buildTree(left));
    };
  }

  destination(route: string): Destination {
    return this.#destinations.get(route) ??
      remember(this.#destinations, route, resolveRoute(this.#root, route));
  }

  topic(name: string): TopicAddress {
    return this.#topics.get(name) ?? remember(this.#topics, name, resolveTopic(this.#root, name));
  }

  /** Whether a topic still has the definition and the guards that it was resolved with. */
  stillHolds(topic: TopicAddress): boolean {
    try {
      const now = this.topic(topic.name);
      return now.definition === topic.definition && now.guards.length === topic.guards.length &&
        now.guards.every(({ definition }, i) => definition === topic.guards[i]!.definition);
    } catch {
      return false;
    }
  }

  table(): RouteInfo[] {
    return this.#files
      .flatMap((file) =>
        file.kind === "middleware"
          ? []
          : [{ kind: file.kind, pattern: patternOf(file), file: file.file }]
      )
      .sort((a, b) => Number(a.pattern > b.pattern) - Number(a.pattern < b.pattern));
  }

  #adopt(files: readonly RouteFile[], root: RouteNode): void {
    this.#root = root;
    this.#files = files;
    this.#destinations.clear();
    this.#topics.clear();
  }
}

function remember<T>(cache: Map<string, T>, key: string, value: T): T {
  // Clients choose the keys.
  if (cache.size >= MOST_REMEMBERED) cache.clear();
  cache.set(key, value);
  return value;
}

import type { Routes } from "../api/definitions.ts";
import type { RouteInfo } from "../api/route-info.ts";
import { remember } from "../collections/bounded-cache.ts";
import { segmentsOf } from "../text/path-segments.ts";
import { type Destination, resolveRoute, resolveTopic, type TopicAddress } from "./resolve.ts";
import { readRouteFile, type RouteFile } from "./route-file.ts";
import { mayMatch } from "./topic-pattern.ts";
import {
  buildTree,
  checkEnclosed,
  hasShape,
  isGuarded,
  patternOf,
  type RouteNode,
} from "./tree.ts";

/** Resolves routes and topic names against one tree, built from all mounted routes. */
export class Router {
  #mounts = new Map<object, RouteFile[]>();
  #root: RouteNode = buildTree([]);
  #withHistory: string[] | undefined;
  readonly #destinations = new Map<string, Destination>();
  readonly #topics = new Map<string, TopicAddress>();

  /**
   * Replaces the routes that `owner` has mounted. If any route clashes, this throws and changes
   * nothing. Error messages name a file as `label` followed by its path.
   */
  mount(prefix: string, routes: Routes, label: string, owner: object = routes): void {
    const added = Object.keys(routes).sort().map((path) =>
      readRouteFile(`${prefix}/${path}`, routes[path], label + path.replaceAll("\\", "/"))
    );
    const mounts = new Map(this.#mounts).set(owner, added);
    if (added.length === 0) mounts.delete(owner);
    const root = buildTree([...mounts.values()].flat());
    for (const file of added) if (file.kind === "action") checkEnclosed(root, file);
    this.#mounts = mounts;
    this.#root = root;
    this.#withHistory = undefined;
    this.#destinations.clear();
    this.#topics.clear();
  }

  destination(route: string): Destination {
    const known = this.#destinations.get(route);
    if (known) return known;
    const found = resolveRoute(this.#root, route);
    // Do not cache a refusal: its stack trace would keep the connection and message in memory.
    return found.refusal ? found : remember(this.#destinations, route, found);
  }

  /** Whether some action matches the route, ignoring the constraints on its params. */
  hasShape(route: string): boolean {
    return hasShape(this.#root, segmentsOf(route));
  }

  topic(name: string): TopicAddress {
    return this.#topics.get(name) ?? remember(this.#topics, name, resolveTopic(this.#root, name));
  }

  /** Whether a pattern such as `/room/**` could match a topic that has history. */
  mayHaveHistory(pattern: string): boolean {
    this.#withHistory ??= this.table().filter((each) => each.history).map((each) => each.pattern);
    return this.#withHistory.some((route) => mayMatch(pattern, route));
  }

  /** Returns the names of the events that any topic's `on` option listens to. */
  listenedTo(): Set<string> {
    return new Set(
      [...this.#mounts.values()].flat()
        .flatMap((each) =>
          each.kind === "topic" ? Object.keys(each.definition.options.on ?? {}) : []
        ),
    );
  }

  table(): RouteInfo[] {
    return [...this.#mounts.values()].flat().flatMap((each): RouteInfo[] => {
      if (each.kind === "middleware") return [];
      const line = { kind: each.kind, pattern: patternOf(each), file: each.file };
      const { params } = each.definition.options;
      if (each.kind === "topic") {
        const { events, state, load, presence, history } = each.definition.options;
        const guarded = isGuarded(this.#root, each) || undefined;
        const has = { loads: load && true, presence: presence && true, guarded } as const;
        return [{ ...line, params, events, state, ...has, history: history ? true : undefined }];
      }
      const { input, output, handle, resumable } = each.definition.options;
      return [{
        ...line,
        params,
        input,
        output,
        resumable,
        streams: handle.constructor.name === "AsyncGeneratorFunction",
      }];
    }).sort((a, b) => Number(a.pattern > b.pattern) - Number(a.pattern < b.pattern));
  }
}

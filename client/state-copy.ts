import { toJson } from "./bytes.ts";
import type { StateFrame } from "./frames.ts";
import { FrozenMap } from "./frozen-map.ts";

/** What has changed in a topic's state. */
export interface StateChange<Value = unknown> {
  readonly set: readonly (readonly [key: string, value: Value])[];
  readonly deleted: readonly string[];
}

/** By key: the new value (undefined for a deletion), and whether the entry has an owner. */
type Changes = Map<string, [value?: unknown, owned?: 1]>;

let lastId = 0;

/** The client's copy of one topic's state, shared by all its subscriptions to that topic. */
export class StateCopy {
  readonly id: number = ++lastId;
  map: FrozenMap<unknown> = new FrozenMap();
  /** Undefined until the first complete map has arrived. */
  position: string | undefined;
  /** Set once the server agrees to send state for this copy. Frames before that are ignored. */
  wanted = false;
  /** Whether the server has confirmed any of the subscriptions that share this copy. */
  subscribed = false;
  /** Whether this copy has caught up with the server since the last subscribe. */
  isCurrent = false;
  readonly #owned = new Set<string>();
  /** The changes collected so far from a `replace` that spans several frames. */
  #parts: Changes = new Map();

  /** Called when the server stops sending updates for this copy. */
  interrupt(): void {
    this.subscribed = this.isCurrent = false;
  }

  /** Applies a frame. Returns what changed, or undefined if listeners need no notification. */
  receive(frame: StateFrame): StateChange | undefined {
    const { set, deleted, replace, first, ahead, more, position } = frame;
    if (!this.wanted) return;
    if (first || !(replace || ahead)) this.#parts = new Map();
    let changes: Changes = new Map();
    // An `ahead` frame is newer than the parts collected so far, so it updates those too.
    for (const each of replace || (ahead && !position) ? [changes, this.#parts] : [changes]) {
      for (const [key, value, owned] of set) each.set(key, [value, owned]);
      for (const key of deleted) each.set(key, []);
    }
    if (replace) {
      if (!position) return;
      [changes, this.#parts] = [this.#parts, new Map()];
      for (const key of replace === "all" ? this.map.keys() : this.#owned) {
        if (!changes.has(key)) changes.set(key, []);
      }
    }
    this.isCurrent ||= !ahead && !more;
    const isFirst = !this.position;
    this.position = position ?? this.position;
    const change = this.#apply(changes);
    return isFirst || change.set.length + change.deleted.length > 0 ? change : undefined;
  }

  #apply(changes: Changes): StateChange {
    const [set, deleted] = [[] as [string, unknown][], [] as string[]];
    for (const [key, [value, owned]] of changes) {
      this.#owned[owned ? "add" : "delete"](key);
      if (isSame(this.map.get(key), value)) continue;
      this.map = this.map.with(key, value);
      if (value === undefined) deleted.push(key);
      else set.push([key, value]);
    }
    return { set, deleted };
  }
}

function isSame(a: unknown, b: unknown): boolean {
  return a !== undefined && b !== undefined ? toJson(a, true) === toJson(b, true) : a === b;
}

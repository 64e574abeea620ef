import { toJson } from "./bytes.ts";
import type { StateFrame } from "./frames.ts";
import { FrozenMap } from "./frozen-map.ts";

/** What has changed in a topic's state. */
export interface StateChange<Value = unknown> {
  readonly set: readonly (readonly [key: string, value: Value])[];
  readonly deleted: readonly string[];
}

/** By key: the value, or nothing for a deletion, and whether the entry has an owner. */
type Changes = Map<string, [value?: unknown, owned?: 1]>;

let lastId = 0;

/** This client's copy of one topic's state. Its subscriptions to the topic share it. */
export class StateCopy {
  readonly id: number = ++lastId;
  map: FrozenMap<unknown> = new FrozenMap();
  /** Absent until it has had a whole map. */
  position: string | undefined;
  /** Whether the server has said that it sends this copy. Earlier frames were for another. */
  wanted = false;
  /** Whether the server has confirmed one of the subscriptions that share it. */
  subscribed = false;
  /** Whether it has caught up with the server since the server last began to send it. */
  isCurrent = false;
  readonly #owned = new Set<string>();
  /** The parts of a replacement that have come. */
  #parts: Changes = new Map();

  /** The server has stopped sending it. */
  interrupt(): void {
    this.subscribed = this.isCurrent = false;
  }

  /** Gives the difference that the frame has made, if there is one to tell. */
  receive(frame: StateFrame): StateChange | undefined {
    const { set, deleted, replace, first, ahead, more, position } = frame;
    if (!this.wanted) return;
    if (first || !(replace || ahead)) this.#parts = new Map();
    let changes: Changes = new Map();
    // A key that comes out of turn is newer than what a replacement has brought so far.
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

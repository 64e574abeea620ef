import { DONE, promised, within } from "../../../base/awaitable.ts";
import type { LocalState } from "../../../state/local-state.ts";
import { nodeOf } from "../../../state/open-states.ts";
import type { Lineage } from "../../../state/positions.ts";
import type { Entry, Value } from "../../../state/state-map.ts";
import { isSameValue } from "../../../state/write.ts";
import type { OwnedEntry, SentWrite, StatePage, Written } from "../calls.ts";
import type { NodeName } from "../layout.ts";

interface Parts {
  readonly state: LocalState;
  /** The gateways that currently have subscribers. */
  readonly watchers: ReadonlySet<string>;
  /** The watchers that may own entries which this home forgot when it slept. */
  readonly uncollected: Set<NodeName>;
  ownedBy(node: NodeName): Promise<OwnedEntry[]>;
}

const PAGE_LENGTH = 2 ** 20;
const ENTRY_LENGTH = 100;
/** How long opening waits for gateways' owned entries. Late ones are added when they arrive. */
const COLLECT_MS = 2000;

/** Thrown when an update was computed from a value that the key no longer has. */
class StaleUpdate extends Error {
  readonly held: Value;

  constructor(held: Value) {
    super();
    this.held = held;
  }
}

/** One topic's state at its home. Owned entries are not stored, but collected from gateways. */
export class HomeState {
  readonly #parts: Parts;
  readonly #collecting = new Map<NodeName, Promise<void>>();
  /** Keys written while collecting owned entries, which those entries must not overwrite. */
  readonly #written = new Set<string>();
  #opening: Promise<void> | undefined;
  #isOpen = false;
  #lastSent: { readonly run: string; readonly version: number } | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  open(): Promise<void> {
    return this.#opening ??= this.#open().catch((error) => {
      this.#opening = undefined;
      throw error;
    });
  }

  owners(): NodeName[] {
    return [...new Set(this.#parts.state.map.owners().map(nodeOf))] as NodeName[];
  }

  /** Resolves when the map has all earlier writes, and the entries of the gateway `owner`. */
  async refresh(owner: NodeName | undefined): Promise<void> {
    await this.open();
    if (owner) await this.#collect(owner);
    await this.#parts.state.refresh();
  }

  read(run: string | undefined, after: number): StatePage & Lineage {
    const { lineage } = this.#parts.state;
    return { ...lineage, ...this.#page(run === lineage.run ? after : 0) };
  }

  async write(write: SentWrite): Promise<Written> {
    await this.open();
    const { state, uncollected } = this.#parts;
    const isKnown = state.map.get(write.key) || this.#written.has(write.key);
    if (write.kind === "update" && !isKnown && uncollected.size > 0) {
      await Promise.all(Array.from(uncollected, (node) => this.#collect(node)));
    }
    try {
      const json = await this.#write(write);
      if (uncollected.size > 0) this.#written.add(write.key);
      return { kind: "done", json, run: state.lineage.run, version: state.map.head.version };
    } catch (error) {
      if (error instanceof StaleUpdate) return { kind: "differs", held: error.held };
      throw error;
    }
  }

  /** Removes the entries owned by gateways that no longer have subscribers. */
  async dropOrphans(): Promise<void> {
    const { state, watchers } = this.#parts;
    const orphans = state.map.owners().filter((owner) => !watchers.has(nodeOf(owner)));
    await Promise.all(orphans.map((owner) => state.removeOwner(owner)));
  }

  /** Returns the unsent changes. In a new run the page is empty, and only announces the run. */
  takeChanges(): StatePage | undefined {
    const { lineage: { run }, map: { head: { version } } } = this.#parts.state;
    const sent = this.#lastSent;
    if (!this.#isOpen || (sent?.run === run && sent.version === version)) return undefined;
    this.#lastSent = { run, version };
    return this.#page(sent?.run === run ? sent.version : version);
  }

  async #open(): Promise<void> {
    const { state, uncollected } = this.#parts;
    await state.refresh();
    const all = Array.from(uncollected, (node) => this.#collect(node));
    if (all.length > 0) await within(COLLECT_MS, Promise.allSettled(all));
    this.#isOpen = true;
  }

  #collect(node: NodeName): Promise<void> {
    const { state, uncollected, watchers, ownedBy } = this.#parts;
    if (!uncollected.has(node)) return DONE;
    const collecting = this.#collecting.get(node) ?? ownedBy(node).then(async (entries) => {
      const missing = entries.filter(({ key }) =>
        watchers.has(node) && !state.map.get(key) && !this.#written.has(key)
      );
      await Promise.allSettled(
        missing.map(({ key, ...value }) =>
          promised(() => state.write({ kind: "set", key, value }))
        ),
      );
      uncollected.delete(node);
      if (uncollected.size === 0) this.#written.clear();
    }).finally(() => this.#collecting.delete(node));
    this.#collecting.set(node, collecting);
    return collecting;
  }

  #write(write: SentWrite): ReturnType<LocalState["write"]> {
    const [{ state, watchers }, { key, once }] = [this.#parts, write];
    if (write.kind === "set") {
      const { owner } = write.value;
      return owner && !watchers.has(nodeOf(owner)) ? undefined : state.write(write);
    }
    if (write.kind === "update") {
      const change = (json: Value["json"]): Value["json"] => {
        if (write.old === "never" || write.old.json !== json) throw new StaleUpdate({ json });
        return write.json;
      };
      return state.write({ kind: "update", key, once, change });
    }
    const held = state.map.get(key);
    if (write.only && !isSameValue(write.only, held)) return undefined;
    return state.write({ kind: "delete", key, once, only: write.only && held });
  }

  #page(after: number): StatePage {
    const { lineage: { run }, map } = this.#parts.state;
    const entries: Entry[] = [];
    let room = PAGE_LENGTH;
    for (const entry of map.changesAfter(after)) {
      entries.push(entry);
      if ((room -= approxJsonLength(entry)) < 0) break;
    }
    return { run, after, entries, more: room < 0, head: map.head, floor: map.floor };
  }
}

export function approxJsonLength({ key, json }: Entry): number {
  return key.length + (json?.length ?? 0) + ENTRY_LENGTH;
}

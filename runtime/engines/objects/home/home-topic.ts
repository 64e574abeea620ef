import type { Position, Retention } from "../../../api/store-driver.ts";
import type { Awaitable } from "../../../base/awaitable.ts";
import type { LocalStates } from "../../../state/local-states.ts";
import type { DurableObjectStore } from "../../../stores/durable/store.ts";
import { Space } from "../../../stores/storage.ts";
import {
  engineUnavailable,
  type Publication,
  type Recording,
  type TopicFeatures,
} from "../../engine.ts";
import type { HistoryHead } from "../../history/runs.ts";
import type { TopicUpdate } from "../calls.ts";
import type { NodeName } from "../layout.ts";
import type { Gateways } from "./gateways.ts";
import { HomeHistory } from "./home-history.ts";
import { HomeMembers } from "./home-members.ts";
import { approxJsonLength, HomeState } from "./home-state.ts";

export interface TopicParts {
  readonly store: DurableObjectStore;
  readonly states: LocalStates;
  readonly gateways: Gateways;
}

export interface WatchersRow {
  readonly nodes: readonly NodeName[];
  readonly has: TopicFeatures;
}

const UNWATCHED: WatchersRow = {
  nodes: [],
  has: { history: false, presence: false, state: false },
};
const NEWS_LENGTH = 200;

/** One topic at its home: tracks the gateways that have subscribers, and sends them updates. */
export class HomeTopic {
  readonly watchers: Set<NodeName>;
  readonly #parts: TopicParts;
  readonly #name: string;
  /** Watchers from before this home woke, whose owned state entries have yet to be collected. */
  readonly #uncollected: Set<NodeName>;
  readonly #history: HomeHistory;
  #has: TopicFeatures;
  #row: string | undefined;
  #members: HomeMembers | undefined;
  #state: HomeState | undefined;
  #newsCount = 0;
  #running = 0;

  constructor(parts: TopicParts, name: string) {
    this.#parts = parts;
    this.#name = name;
    this.#row = parts.store.get(Space.watchers + name);
    const { nodes, has }: WatchersRow = this.#row === undefined ? UNWATCHED : JSON.parse(this.#row);
    this.watchers = new Set(nodes);
    this.#uncollected = new Set(nodes);
    this.#history = new HomeHistory(parts, name, nodes);
    this.#has = has;
  }

  get has(): TopicFeatures {
    return this.#has;
  }

  get members(): HomeMembers {
    if (this.#members) return this.#members;
    this.#members = new HomeMembers(this.#parts.store, this.#name, (news) => this.#notify(news));
    this.#members.keepOnly(this.watchers);
    return this.#members;
  }

  get state(): HomeState {
    return this.#state ??= new HomeState({
      state: this.#parts.states.acquire(this.#name),
      watchers: this.watchers,
      uncollected: this.#uncollected,
      ownedBy: (node) => this.#parts.gateways.ownedBy(node, this.#name),
    });
  }

  /** Runs `work`, then flushes its updates. The caller's own updates go back with the result. */
  async run<Result>(caller: NodeName | undefined, work: () => Awaitable<Result>): Promise<Result> {
    let newsCount = this.#newsCount;
    this.#running++;
    try {
      return await work();
    } finally {
      try {
        // Loop, because a flush can reveal a lost gateway, and dropping it queues more updates.
        do {
          await this.dropGone();
          const page = this.#state?.takeChanges();
          if (page) {
            this.#notify(
              { kind: "state", page },
              page.entries.reduce((sum, each) => sum + approxJsonLength(each), 0),
            );
          }
          const saveLeaves = this.#members?.takeUnsaved();
          await this.#flush(newsCount !== this.#newsCount ? this.watchers : [], caller);
          newsCount = this.#newsCount;
          saveLeaves?.();
        } while (this.#gone().length > 0);
        this.#saveWatchers();
      } finally {
        this.#running--;
      }
    }
  }

  /** Releases the topic's state and returns true, unless the topic is in use. */
  closeIfUnused(): boolean {
    if (this.#running > 0 || this.watchers.size > 0) return false;
    if (this.#state) this.#parts.states.release(this.#name);
    this.#state = undefined;
    return true;
  }

  async watch(node: NodeName, has: TopicFeatures, token: string): Promise<void> {
    if (this.#parts.gateways.isGone(node)) throw engineUnavailable();
    this.#has = has;
    const members = has.presence ? this.members.list() : undefined;
    this.watchers.add(node);
    this.#saveWatchers();
    const length = (members ?? []).reduce(
      (sum, { id, info = "" }) => sum + id.length + info.length,
      NEWS_LENGTH,
    );
    const position = has.history ? this.#head() : undefined;
    this.#parts.gateways.outbox(node).add({
      topic: this.#name,
      kind: "start",
      token,
      position,
      members,
    }, length);
    if (has.history) await this.#history.settle((nodes) => this.#flush(nodes, node));
  }

  position(retention: Retention): HistoryHead {
    return this.#history.head(retention, this.watchers.size > 0);
  }

  voidPositions(): void {
    this.#parts.store.delete(Space.runs + this.#name);
    this.#notify({ kind: "gap" });
  }

  async unwatch(...nodes: NodeName[]): Promise<void> {
    for (const node of nodes) {
      for (const each of [this.watchers, this.#uncollected]) each.delete(node);
    }
    if (this.#has.presence) this.members.keepOnly(this.watchers);
    await this.#state?.dropOrphans();
  }

  publish(publication: Publication, recording: Recording | undefined): boolean {
    const position = recording && this.#history.append(publication, recording);
    // A reset may have lost the original's update, so let gateways fetch it from history.
    if (position?.repeated) this.#notify({ kind: "head", position: this.#head() });
    else this.#notify({ kind: "event", publication, position }, publication.json?.length);
    return !position?.repeated;
  }

  async announce(): Promise<void> {
    if (this.watchers.size === 0) return;
    if (this.#has.history) this.#notify({ kind: "head", position: this.#head() });
    if (this.#has.state) await this.state.open();
  }

  /** Checks whether these gateways still have their sockets, and drops those that do not. */
  async verify(nodes: Iterable<NodeName>, caller: NodeName): Promise<void> {
    await this.#flush(nodes, caller);
    await this.dropGone();
  }

  async dropGone(): Promise<void> {
    const gone = this.#gone();
    if (gone.length === 0) return;
    if (this.#has.history) this.#history.settleIfKnown();
    await this.unwatch(...gone);
    // Open the state, so that other gateways reread it and drop the lost gateway's entries.
    if (this.watchers.size > 0 && this.#has.state) await this.state.open();
    // Reading the head renews it, so that it lasts a day from when the last subscriber left.
    if (this.watchers.size === 0 && this.#has.history) this.#head();
  }

  #gone(): NodeName[] {
    return [...this.watchers].filter((node) => this.#parts.gateways.isGone(node));
  }

  #notify(news: TopicUpdate, length: number = 0): void {
    const [{ gateways }, item] = [this.#parts, { ...news, topic: this.#name }];
    this.#newsCount++;
    for (const node of this.watchers) {
      if (!gateways.isGone(node)) gateways.outbox(node).add(item, length + NEWS_LENGTH);
    }
  }

  async #flush(nodes: Iterable<NodeName>, caller: NodeName | undefined): Promise<void> {
    const { gateways } = this.#parts;
    const others = [...nodes].filter((node) => node !== caller && !gateways.isGone(node));
    if (caller && gateways.outbox(caller).isLong) others.push(caller);
    await Promise.all(others.map((node) => gateways.outbox(node).flush()));
  }

  #head(): Position {
    return this.#parts.store.head(Space.history + this.#name);
  }

  #saveWatchers(): void {
    const [{ store }, key] = [this.#parts, Space.watchers + this.#name];
    const watchers: WatchersRow = { nodes: [...this.watchers], has: this.#has };
    const row = this.watchers.size > 0 ? JSON.stringify(watchers) : undefined;
    if (row === this.#row) return;
    if (row === undefined) store.delete(key);
    else store.set(key, row);
    this.#row = row;
  }
}

import type { Appended, Range, Retention } from "../api/store-driver.ts";
import { type Awaitable, isThenable } from "../base/awaitable.ts";
import { Space, type Storage } from "../stores/storage.ts";
import {
  appendOptionsOf,
  type Broker,
  type EngineNode,
  type HistoryPage,
  historyPageOf,
  packEvent,
  type Publication,
  type Recording,
} from "./engine.ts";
import { LocalHistories } from "./history/local-histories.ts";
import type { HistoryHead } from "./history/runs.ts";
import { StoredLingeringTopics } from "./stored-lingering-topics.ts";

/** The broker of a node that has no peers. It keeps history in the store. */
export class LocalBroker implements Broker {
  readonly lingering: StoredLingeringTopics;
  readonly #node: EngineNode;
  readonly #storage: Storage;
  readonly #histories: LocalHistories;
  readonly #lastPendingPublish = new Map<string, Promise<boolean>>();

  constructor(node: EngineNode, storage: Storage, onLoss: () => void) {
    this.#node = node;
    this.#storage = storage;
    const { driver } = storage;
    this.lingering = new StoredLingeringTopics(driver, storage.attempt);
    this.#histories = new LocalHistories(driver, node, onLoss);
    if (!driver.remote) return;
    driver.remote.onStale = () => {
      this.#histories.markStale();
      onLoss();
    };
  }

  publish(publication: Publication, recording: Recording | undefined): Awaitable<boolean> {
    const stored = recording && this.#record(publication, recording);
    const earlier = this.#lastPendingPublish.get(publication.topic);
    if (!earlier && !isThenable(stored)) return this.#deliver(publication, stored as Appended);
    return this.#deliverInOrder(publication, stored, earlier);
  }

  #deliverInOrder(
    publication: Publication,
    stored: Awaitable<Appended> | undefined,
    earlier: Promise<boolean> | undefined,
  ): Promise<boolean> {
    const { topic } = publication;
    const turn: Promise<boolean> = Promise.allSettled([stored, earlier]).then(([outcome]) => {
      if (this.#lastPendingPublish.get(topic) === turn) this.#lastPendingPublish.delete(topic);
      if (outcome.status === "rejected") throw outcome.reason;
      return this.#deliver(publication, outcome.value);
    });
    this.#lastPendingPublish.set(topic, turn);
    return turn;
  }

  watch(): void {}

  unwatch(): void {}

  async position(topic: string, retention: Retention): Promise<HistoryHead> {
    return await this.#storage.attempt(() => this.#histories.head(topic, retention));
  }

  async topicsWithPositions(prefix: string, wanted: (topic: string) => boolean): Promise<string[]> {
    return await this.#storage.attempt(() => this.#histories.topicsWithPositions(prefix, wanted));
  }

  async voidPositions(topic: string): Promise<void> {
    await this.#storage.attempt(() => this.#histories.voidPositions(topic));
  }

  async history(topic: string, range: Range): Promise<HistoryPage> {
    const { attempt, driver } = this.#storage;
    const waiting = this.#histories.waiting(topic);
    if (waiting) await waiting;
    return historyPageOf(await attempt(() => driver.read(Space.history + topic, range)));
  }

  dropHistory(topic: string): Awaitable<void> {
    return this.#storage.attempt(() => this.#histories.drop(topic));
  }

  close(): void {
    this.#histories.close();
  }

  #record(publication: Publication, recording: Recording): Awaitable<Appended> {
    const [text, options] = [packEvent(publication), appendOptionsOf(recording)];
    return this.#storage.append(this.#histories, publication.topic, text, options);
  }

  #deliver(publication: Publication, position: Appended | undefined): boolean {
    if (position?.repeated) return false;
    this.#node.deliver(publication, position);
    return true;
  }
}

import type { Json } from "../api/protocol.ts";
import type { Appended, Range, Retention } from "../api/store-driver.ts";
import { type Awaitable, DONE, isThenable } from "../base/awaitable.ts";
import { Tallies } from "../limits/tallies.ts";
import type { LocalStates } from "../state/local-states.ts";
import { Space, type Storage } from "../stores/storage.ts";
import {
  appendOptionsOf,
  type Engine,
  type EngineNode,
  type HistoryPage,
  historyPageOf,
  packEvent,
  type Publication,
  type Recording,
} from "./engine.ts";
import { LocalHistories } from "./history/local-histories.ts";
import type { HistoryHead } from "./history/runs.ts";
import { KeyTable } from "./key-table.ts";
import type { Operations } from "./operations.ts";
import { StoredLingeringTopics } from "./stored-lingering-topics.ts";

/** The engine for one process. It keeps history, and keyed packets' answers, in the store. */
export class LocalEngine implements Engine {
  readonly ready = true;
  readonly isAlone = true;
  readonly states: LocalStates;
  readonly tally: Engine["tally"];
  readonly #node: EngineNode;
  readonly #storage: Storage;
  readonly #keys: KeyTable;
  readonly #notes: StoredLingeringTopics;
  readonly #histories: LocalHistories;
  /** For each topic, the last publish that is still waiting for the store. */
  readonly #waiting = new Map<string, Promise<boolean>>();

  constructor(
    node: EngineNode,
    storage: Storage,
    states: LocalStates,
    keyBytes: number,
    tally?: Engine["tally"],
  ) {
    this.states = states;
    const tallies = new Tallies();
    this.tally = tally ?? ((name, windowMs) => tallies.add(name, windowMs));
    this.#node = node;
    this.#storage = storage;
    this.#keys = new KeyTable(storage, keyBytes);
    const { driver } = storage;
    this.#notes = new StoredLingeringTopics(driver, storage.attempt);
    const markStatesStale = (): void => states.all().forEach((state) => state.markStale());
    this.#histories = new LocalHistories(driver, node, markStatesStale);
    if (!driver.remote) return;
    driver.remote.onStale = () => {
      this.#histories.markStale();
      markStatesStale();
    };
  }

  publish(publication: Publication, recording: Recording | undefined): Awaitable<boolean> {
    const stored = recording && this.#record(publication, recording);
    const earlier = this.#waiting.get(publication.topic);
    if (!earlier && !isThenable(stored)) return this.#deliver(publication, stored as Appended);
    return this.#deliverInTurn(publication, stored, earlier);
  }

  #deliverInTurn(
    publication: Publication,
    stored: Awaitable<Appended> | undefined,
    earlier: Promise<boolean> | undefined,
  ): Promise<boolean> {
    const { topic } = publication;
    const turn: Promise<boolean> = Promise.allSettled([stored, earlier]).then(([outcome]) => {
      if (this.#waiting.get(topic) === turn) this.#waiting.delete(topic);
      if (outcome.status === "rejected") throw outcome.reason;
      return this.#deliver(publication, outcome.value);
    });
    this.#waiting.set(topic, turn);
    return turn;
  }

  watch(): void {}

  unwatch(): void {}

  lease(): boolean {
    return true;
  }

  leasedElsewhere(): boolean {
    return false;
  }

  first(): boolean {
    return true;
  }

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

  noteLingering(topic: string, until: number | "open" | "over"): void {
    this.#notes.set(topic, until);
  }

  lingeringTopics(): ReturnType<Engine["lingeringTopics"]> {
    return this.#notes.list();
  }

  join(topic: string, member: string, info: Json): void {
    this.#node.presence(topic, member, { info });
  }

  leave(topic: string, member: string): void {
    this.#node.presence(topic, member, "left");
  }

  claim(key: string): ReturnType<Engine["claim"]> {
    return this.#keys.claim(key);
  }

  async ask<Name extends keyof Operations>(
    name: Name,
    ...args: Parameters<Operations[Name]>
  ): Promise<Awaited<ReturnType<Operations[Name]>>[]> {
    return [await Reflect.apply(this.#node.operations[name], undefined, args)];
  }

  close(): Promise<void> {
    this.#histories.close();
    this.states.close();
    return DONE;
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

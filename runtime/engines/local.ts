import type { Json } from "../api/protocol.ts";
import type { Appended, Position, Range } from "../api/store-driver.ts";
import { type Awaitable, DONE, isThenable } from "../base/awaitable.ts";
import { remember } from "../base/remember.ts";
import { Tallies } from "../base/tallies.ts";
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
import { KeyTable } from "./key-table.ts";
import type { Operations } from "./operations.ts";
import { RemoteHistories } from "./remote-histories.ts";
import type { LocalStates } from "./state/local-states.ts";
import { StoredNotes } from "./stored-notes.ts";

/** The engine for one process. It keeps history, and keyed packets' answers, in the store. */
export class LocalEngine implements Engine {
  readonly ready = true;
  readonly states: LocalStates;
  readonly tally: Engine["tally"];
  readonly #node: EngineNode;
  readonly #storage: Storage;
  readonly #keys: KeyTable;
  readonly #notes: StoredNotes;
  /** Only a store on another server can lose what it has acknowledged while this process lives. */
  readonly #remote: RemoteHistories | undefined;
  /** For each topic, the last publish that is still waiting for the store. */
  readonly #waiting = new Map<string, Promise<boolean>>();
  /** By topic. A name that is put together anew is copied and hashed anew. */
  readonly #logNames = new Map<string, string>();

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
    this.#notes = new StoredNotes(driver, storage.attempt);
    const onLoss = (log: string): void => node.broken(log.slice(Space.history.length));
    this.#remote = driver.remote && new RemoteHistories(driver, driver.remote, onLoss);
    if (!driver.remote) return;
    driver.remote.onDoubt = () => {
      this.#remote?.doubt();
      for (const state of states.all()) state.doubt();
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

  position(topic: string): Awaitable<Position> {
    const { attempt, driver } = this.#storage;
    return attempt(() => (this.#remote ?? driver).head(Space.history + topic));
  }

  async history(topic: string, range: Range): Promise<HistoryPage> {
    const { attempt, driver } = this.#storage;
    return historyPageOf(await attempt(() => driver.read(Space.history + topic, range)));
  }

  dropHistory(topic: string): Awaitable<void> {
    const { attempt, driver } = this.#storage;
    return attempt(() => (this.#remote ?? driver).drop(Space.history + topic));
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
    this.#remote?.close();
    this.states.close();
    return DONE;
  }

  #record(publication: Publication, recording: Recording): Awaitable<Appended> {
    const { topic } = publication;
    const log = this.#logNames.get(topic) ?? remember(this.#logNames, topic, Space.history + topic);
    return this.#storage.append(
      log,
      packEvent(publication),
      appendOptionsOf(recording),
      this.#remote,
    );
  }

  #deliver(publication: Publication, position: Appended | undefined): boolean {
    if (position?.repeated) return false;
    this.#node.deliver(publication, position);
    return true;
  }
}

import type { Json } from "../../../api/protocol.ts";
import { DONE } from "../../../base/awaitable.ts";
import { isTransient } from "../../../base/errors.ts";
import { type Lineage, positionIn, resumeIn } from "../../../state/positions.ts";
import { KeyedQueue, updateRemotely } from "../../../state/remote-writes.ts";
import { type Entry, hasExpired, type Stamp, type Value } from "../../../state/state-map.ts";
import {
  type Resumption,
  type SavedEntry,
  type StateParts,
  TopicState,
} from "../../../state/topic-state.ts";
import type { StateWrite } from "../../../state/write.ts";
import type { OwnedEntry, SentWrite, StatePage, Written } from "../calls.ts";
import type { Homes } from "./homes.ts";

export interface ReplicaParts {
  readonly topic: string;
  readonly homes: Homes;
  readonly handlerMs: number;
  /** Called when a read fails, so that the subscribers' copies can no longer be kept current. */
  eventsLost(): void;
}

const IDLE_MS = 60_000;

/** A gateway's copy of a topic's state. It uses the home's versions, which a sleep renumbers. */
export class GatewayStateReplica extends TopicState {
  override readonly renumbers = true;
  readonly #own: ReplicaParts;
  readonly #turns = new KeyedQueue();
  /** Undefined until the state has first been read from the home. */
  #lineage: Lineage | undefined;
  #reading: Promise<void> | undefined;
  #nextRead: Promise<void> | undefined;
  readonly #pagesDuringRead: StatePage[] = [];

  constructor(parts: StateParts, own: ReplicaParts) {
    super(parts);
    this.#own = own;
  }

  async write(write: StateWrite): Promise<Json> {
    const written = await this.#turns.take(write.key, () => this.#send(write));
    if (written.kind !== "done") return undefined;
    const has = written.run === this.#lineage?.run && written.version <= this.map.head.version;
    // Catch up only if there are subscribers. The write is committed even if this read fails.
    if (!has && this.onChange) await this.repair();
    return written.json;
  }

  override get reading(): Promise<void> | undefined {
    return this.#nextRead ?? this.#reading;
  }

  positionAt(stamp: Stamp): string {
    return positionIn(this.#lineage!, this.map.head, stamp);
  }

  resume(position: string): Resumption | undefined {
    return this.#lineage && resumeIn(this.#lineage, this.map.head, position);
  }

  mayClose(idleMs: number): boolean {
    return !this.#turns.busy && !this.#reading && !this.#nextRead &&
      (idleMs > IDLE_MS || this.map.size === 0);
  }

  /**
   * Restores an owner without writing to the home, which has the entries or will ask for them.
   * Until the state is first read from the home, these entries are all that the local map has.
   */
  override restoreOwner(
    name: string | undefined,
    entries: readonly SavedEntry[],
    changed: () => void,
  ): { owner: string; restored: Promise<unknown> } {
    const owner = this.addOwner(changed, name);
    for (const [key, json, until] of this.#lineage ? [] : entries) {
      this.map.apply({ key, json, owner, until, version: this.map.head.version + 1, stored: 0 });
    }
    return { owner, restored: DONE };
  }

  owned(): OwnedEntry[] {
    return this.map.owners().filter((owner) => this.parts.isLocalOwner(owner))
      .flatMap((owner) => this.map.ownedBy(owner))
      .map(({ key, json, owner, until }) => ({ key, json, owner, until }));
  }

  receive(page: StatePage): void {
    if (this.#reading) this.#pagesDuringRead.push(page);
    else if (this.onChange && (!this.#applyPage(page) || page.more)) void this.repair();
  }

  /** Reads missed changes from the home. Never rejects. */
  repair(): Promise<void> {
    return this.#readAgain().catch(this.#own.eventsLost);
  }

  protected async catchUp(): Promise<void> {
    await this.#turns.over();
    await this.#readAgain();
  }

  #send(write: StateWrite): Promise<Written> {
    if (write.kind !== "update") return this.#call(write);
    const { key, once } = write;
    return updateRemotely<Value, Written>(write, this.map.get(key), {
      clock: this.parts.clock,
      handlerMs: this.#own.handlerMs,
      sendIf: (held, { json }) =>
        this.#call({
          kind: "update",
          key,
          once,
          json,
          old: held === "never" ? held : { json: this.#liveJson(held) },
        }),
      isSame: (a, b) => this.#liveJson(a) === this.#liveJson(b),
    });
  }

  #liveJson(value: Value | undefined): Json {
    return value && !hasExpired(value, this.parts.clock.now()) ? value.json : undefined;
  }

  async #call(write: SentWrite): Promise<Written> {
    const { topic, homes } = this.#own;
    const isRepeatable = write.once !== undefined ||
      (write.kind === "set" ? write.value.owner : write.kind === "delete" && write.only);
    try {
      return await homes.call(
        topic,
        "writeState",
        { topic, write },
        isRepeatable ? "repeatable" : "single",
      );
    } catch (error) {
      if (isTransient(error)) homes.notify(topic, "announce", { topic });
      throw error;
    }
  }

  /** A read in flight may miss recent writes, so callers share one new read that follows it. */
  #readAgain(): Promise<void> {
    return this.#nextRead ??= (this.#reading ?? DONE).catch(() => {}).then(() => {
      this.#nextRead = undefined;
      return this.#reading = this.#read().finally(() => {
        this.#reading = undefined;
        for (const page of this.#pagesDuringRead.splice(0)) this.receive(page);
      });
    });
  }

  async #read(): Promise<void> {
    if (!this.#lineage) this.checkRoomToOpen();
    for (let more = true; more && !this.closed;) {
      const page = await this.#page(this.#lineage?.run, this.map.head.version);
      if (this.#applyPage(page)) more = page.more;
      else more = !await this.#readWhole(page.after === 0 ? page : await this.#page(undefined, 0));
    }
  }

  /** Replaces the map. Returns false if the home restarted or forgot a deletion between pages. */
  async #readWhole(first: StatePage & Lineage): Promise<boolean> {
    const entries = new Map<string, Entry>();
    for (let page = first;;) {
      for (const entry of page.entries) {
        entries.delete(entry.key);
        entries.set(entry.key, entry);
      }
      if (this.closed) return true;
      if (!page.more) {
        this.#lineage = { run: page.run, writers: page.writers };
        this.replace([...entries.values()], page.floor, page.head);
        return true;
      }
      page = await this.#page(first.run, page.entries.at(-1)!.version);
      if (page.run !== first.run || page.floor > Math.max(first.head.version, page.after)) {
        return false;
      }
    }
  }

  #page(run: string | undefined, after: number): Promise<StatePage & Lineage> {
    const { topic, homes } = this.#own;
    const owner = this.map.owners().some((each) => this.parts.isLocalOwner(each));
    return homes.call(topic, "readState", { topic, run, after, owner }, "repeatable");
  }

  /** Applies a page of changes. Returns false instead if earlier changes are missing. */
  #applyPage({ run, after, entries, floor }: StatePage): boolean {
    const { version } = this.map.head;
    if (run !== this.#lineage?.run || after > version || floor > version) return false;
    for (const entry of entries) if (entry.version > version && !this.closed) this.apply(entry);
    return true;
  }
}

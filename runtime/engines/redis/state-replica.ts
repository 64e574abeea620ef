import type { Json } from "../../api/protocol.ts";
import { within } from "../../base/awaitable.ts";
import { KeyedQueue, updateRemotely } from "../../state/remote-writes.ts";
import { type Entry, sizeOf, type Stamp, type Value } from "../../state/state-map.ts";
import { type Resumption, type StateParts, TopicState } from "../../state/topic-state.ts";
import { DELETED, type StateWrite } from "../../state/write.ts";
import { engineUnavailable } from "../engine.ts";
import type { Change, Head, StateHash, Written } from "./state-hash.ts";

export interface ReplicaParts {
  readonly hash: StateHash;
  readonly handlerMs: number;
  /** Resolves when the revocations missed during a connection break have been applied. */
  resuming(): Promise<void>;
  /** Whether an owner's node is not among those known to be alive. */
  isGone(owner: string): boolean;
  refreshPeers(): Promise<void>;
}

/** How long to wait for a change to arrive through pub/sub, before reading the whole map. */
const ECHO_MS = 400;
const IDLE_MS = 60_000;
const MAX_READS = 3;

/** This node's copy of a topic's state. Each change names the previous one, to reveal a loss. */
export class RedisStateReplica extends TopicState {
  readonly #hash: StateHash;
  readonly #own: ReplicaParts;
  /** Undefined until the state has first been read from Redis. */
  #epoch: string | undefined;
  #nonce = "";
  #listening: Promise<void> | undefined;
  #syncing: Promise<void> | undefined;
  #changesDuringSync: Change[] = [];
  #needsResync = true;
  #hasWritten = false;
  readonly #wakers = new Set<() => void>();
  readonly #turns = new KeyedQueue();

  constructor(parts: StateParts, own: ReplicaParts) {
    super(parts);
    this.#own = own;
    this.#hash = own.hash;
  }

  async write(write: StateWrite): Promise<Json> {
    this.#hasWritten = true;
    const written = await this.#turns.take(write.key, () => this.#send(write));
    if (written.kind === "repeat") return written.json;
    if (written.kind !== "done") return undefined;
    const { epoch, entry } = written.change;
    // The write is committed, so do not fail the caller if reading it back fails.
    await this.#reach(epoch, entry!.version).catch(() => {});
    return entry!.json;
  }

  positionAt({ version }: Stamp): string {
    return `${this.#epoch}.${version}`;
  }

  resume(position: string): Resumption | undefined {
    const [, epoch, digits] = /^(\w+)\.(\d+)$/.exec(position) ?? [];
    const version = Number(digits);
    if (epoch !== this.#epoch || !(version <= this.map.head.version)) return undefined;
    return { after: { version, stored: 0 }, ownersChanged: false };
  }

  mayClose(idleMs: number): boolean {
    if (this.#turns.busy || this.#syncing) return false;
    // Stay open while local owners have entries, because no other node would remove them.
    if (this.map.owners().some((owner) => this.parts.isLocalOwner(owner))) return false;
    return idleMs > IDLE_MS || (this.map.head.version === 0 && !this.#hasWritten);
  }

  /** Call this after a connection break. No change is applied until the copy is resynced. */
  markStale(): void {
    this.#needsResync = true;
  }

  /** Resolves when this copy has every change that Redis had, and no entry of a dead node. */
  async check(): Promise<void> {
    if (this.closed) return;
    if (this.#needsResync || this.#syncing) await this.#sync();
    const [version, nonce] = [this.map.head.version, this.#nonce];
    const head = await this.#hash.head();
    if (head.version < version || (head.version === version && head.nonce !== nonce)) {
      await this.#sync();
    }
    await this.#reach(head.epoch, head.version);
    await this.#removeOrphans();
  }

  override close(): void {
    super.close();
    this.#hash.unlisten();
  }

  protected async catchUp(): Promise<void> {
    await this.#turns.over();
    await this.check();
  }

  async #removeOrphans(): Promise<void> {
    const { isGone, refreshPeers } = this.#own;
    const suspects = this.map.owners().filter(isGone);
    if (suspects.length === 0) return;
    // Refresh the live nodes first, since an unknown node may have only just started.
    await refreshPeers();
    await Promise.all(suspects.filter(isGone).map((owner) => this.removeOwner(owner)));
  }

  async #send(write: StateWrite): Promise<Written> {
    if (this.#epoch === undefined) await this.#sync();
    if (write.kind === "set") return await this.#sendIf(undefined, write, write.value);
    if (write.kind === "delete") return await this.#sendIf(write.only?.nonce, write, DELETED);
    return await updateRemotely<Entry, Written>(write, this.map.get(write.key), {
      clock: this.parts.clock,
      handlerMs: this.#own.handlerMs,
      sendIf: (held, value) =>
        this.#sendIf(held === "never" ? "no entry's nonce" : held?.nonce ?? null, write, value),
      isSame: (a, b) => a?.nonce === b?.nonce,
    });
  }

  async #sendIf(
    expected: string | null | undefined,
    write: StateWrite,
    value: Value,
  ): Promise<Written> {
    const { limits, memory } = this.parts;
    this.parts.hasRoomFor(
      sizeOf(write.key, value.json) - sizeOf(write.key, this.map.get(write.key)?.json),
    );
    const maxGrowthBytes = limits.totalStateBytes - memory.used;
    const written = await this.#hash.write(write, value, { expected, limits, maxGrowthBytes });
    // Apply the change without waiting for pub/sub, if it is the next one. Not on Redis Cluster,
    // where a later command could go through another server and reach the other nodes first.
    if (written.kind === "done" && !this.#syncing && !this.#needsResync && !this.#hash.sharded) {
      this.#takeIfNext(written.change);
    }
    return written;
  }

  #receive(change: Change): void {
    if (this.closed) return;
    if (this.#syncing) {
      this.#changesDuringSync.push(change);
      return this.#wake();
    }
    const isOld = change.epoch === this.#epoch && change.entry !== undefined &&
      change.entry.version <= this.map.head.version;
    if (isOld || (!this.#needsResync && this.#takeIfNext(change))) return;
    this.#sync().catch(() => {});
  }

  #takeIfNext({ epoch, follows, entry }: Change): boolean {
    if (!entry || epoch !== this.#epoch || follows !== this.#nonce || this.closed) return false;
    this.#nonce = entry.nonce!;
    this.apply(entry);
    this.#wake();
    return true;
  }

  async #reach(epoch: string, version: number): Promise<void> {
    const has = (): boolean => epoch === this.#epoch && this.map.head.version >= version;
    if (has() || (epoch === this.#epoch && await this.#waitFor(has))) return;
    // A sync in flight may have started before this version, so a second may be needed.
    await this.#syncing;
    if (!has()) await this.#sync();
  }

  async #waitFor(holds: () => boolean): Promise<boolean> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const waker = (): void => holds() ? resolve() : undefined;
    this.#wakers.add(waker);
    waker();
    return await within(ECHO_MS, promise).finally(() => this.#wakers.delete(waker));
  }

  #wake(): void {
    for (const waker of this.#wakers) waker();
  }

  #sync(): Promise<void> {
    return this.#syncing ??= this.#compare().catch((error) => {
      this.#needsResync = true;
      throw error;
    }).finally(() => {
      this.#syncing = undefined;
      const held = this.#changesDuringSync.splice(0);
      if (!this.#needsResync) held.forEach((change) => this.#receive(change));
      this.#wake();
    });
  }

  async #compare(): Promise<void> {
    if (this.closed) return;
    if (this.#epoch === undefined) this.checkRoomToOpen();
    this.#needsResync = false;
    await this.#own.resuming();
    await (this.#listening ??= this.#hash.listen((change) => this.#receive(change)).catch(
      (error) => {
        this.#listening = undefined;
        throw error;
      },
    ));
    if (this.#epoch !== undefined) {
      const { epoch, nonce } = await this.#hash.head();
      if (epoch === this.#epoch && nonce === this.#nonce) return;
    }
    for (let reads = 0; reads < MAX_READS; reads++) {
      const found = await this.#read();
      if (this.closed) return;
      if (!found) continue;
      const [head, entries] = found;
      if (head.epoch === this.#epoch && !this.#leadsTo(head, entries)) {
        await this.#hash.renewEpoch(head.epoch);
      } else return this.#adopt(head, entries);
    }
    throw engineUnavailable();
  }

  /** Reads a consistent snapshot. Returns undefined if pub/sub lost a change during the scan. */
  async #read(): Promise<[Head, Map<string, Entry>] | undefined> {
    const { first, last, entries } = await this.#hash.scan();
    const isLast = ({ entry }: Change): boolean => entry?.nonce === last.nonce;
    if (first.nonce !== last.nonce) await this.#waitFor(() => this.#changesDuringSync.some(isLast));
    let { nonce } = first;
    for (const { follows, entry } of this.#changesDuringSync) {
      if (nonce === last.nonce) break;
      if (!entry || follows !== nonce) continue;
      entries.set(entry.key, entry);
      nonce = entry.nonce!;
    }
    return nonce === last.nonce && first.epoch === last.epoch ? [last, entries] : undefined;
  }

  /** Whether the snapshot can follow from this map by later changes. If not, Redis lost writes. */
  #leadsTo(head: Head, entries: ReadonlyMap<string, Entry>): boolean {
    const { version } = this.map.head;
    const isKnown = (entry: Entry): boolean =>
      entry.version > version || this.map.get(entry.key)?.nonce === (entry.json && entry.nonce);
    const isAccountedFor = ({ key }: Entry): boolean => entries.has(key) || head.floor > version;
    return head.version >= version && entries.values().every(isKnown) &&
      this.map.entries().every(isAccountedFor);
  }

  #adopt({ epoch, version, nonce, floor }: Head, entries: ReadonlyMap<string, Entry>): void {
    const had = this.map.head.version;
    const continues = epoch === this.#epoch && floor <= had;
    const changes = [...entries.values()].filter((entry) => !continues || entry.version > had)
      .sort((a, b) => a.version - b.version);
    [this.#epoch, this.#nonce] = [epoch, nonce];
    if (continues) changes.forEach((entry) => this.apply(entry));
    else this.replace(changes, floor, { version, stored: 0 });
  }
}

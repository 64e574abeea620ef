import { systemClock } from "../../base/clock.ts";
import { type LockTerms, waitForLock } from "./wait-for-lock.ts";

/** The key whose value says who has the store. It stays, so that a late holder sees its successor. */
export const LEASE_KEY = "~lock";
/** No longer than the shortest wait for a store, so that a crashed holder never stops a start. */
export const LEASE_MS = 5000;
const RENEW_MS = 1500;
/**
 * A holder whose session is open may be this late with a renewal, as when it is busy. There has to
 * be an end: a server can take hours to notice that a holder's machine has lost its power.
 */
const SILENCE_MS = 10_000;
/** Room for clocks that differ, and for a write that is on its way. */
const MARGIN_MS = 1000;
const MAX_EARLIER = 16;

interface LeaseRecord {
  readonly version: 1;
  readonly holder: string;
  readonly until: number;
  /** Whether the holder has a `Session`, with which its lease then ends. */
  readonly session: boolean;
  /** The last holders before this one, newest first. */
  readonly earlier?: readonly string[];
}

/** Where a store keeps the record of its lease. */
export interface LeaseSlot {
  /** A random name for this application. */
  readonly holder: string;
  readonly session?: Session;
  read(): Promise<string | undefined>;
  /** Writes `next` if the record is still `expected`, as one atomic step. Says whether it did. */
  swap(expected: string | undefined, next: string): Promise<boolean>;
}

/** A connection whose end the store's server notices, so that nobody waits for a holder that has died. */
export interface Session {
  /** Whether others can see this application's connection. Never behind a pooler that shares it. */
  readonly isOpen: boolean;
  /** Opens the connection, or keeps it from being closed as idle. It never rejects. */
  keepOpen(): Promise<void>;
  isOpenFor(holder: string): Promise<boolean>;
  close(): void;
}

/**
 * The lock of a store on another server: a record that its holder keeps renewing. It ends when it is
 * released, when it runs out, or with the holder's session. None of that proves that the holder has
 * stopped writing. So a built-in store checks the record within each write, and for any other store
 * each write has to ask `isHeld`.
 */
export class Lease {
  readonly #slot: LeaseSlot;
  readonly #terms: LockTerms;
  /** The record as this application last wrote it. */
  #written: string | undefined;
  #until = 0;
  #earlier: readonly string[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;
  #renewing: Promise<void> | undefined;
  #ended = false;

  private constructor(slot: LeaseSlot, terms: LockTerms) {
    this.#slot = slot;
    this.#terms = terms;
  }

  static async take(slot: LeaseSlot, terms: LockTerms): Promise<Lease> {
    const lease = new Lease(slot, terms);
    try {
      await waitForLock(() => lease.#takeIfFree(), terms);
    } catch (error) {
      slot.session?.close();
      throw error;
    }
    lease.#renewSoon();
    return lease;
  }

  /** Whether no other application can have the store yet. */
  get isHeld(): boolean {
    return !this.#ended && systemClock.now() < this.#until - MARGIN_MS;
  }

  /** Call it after the last write. If the store is out of reach, the lease runs out by itself. */
  async release(): Promise<void> {
    this.#ended = true;
    clearTimeout(this.#timer);
    await this.#renewing;
    await this.#write(this.#written, 0).catch(() => {});
    this.#slot.session?.close();
  }

  async #takeIfFree(): Promise<true | undefined> {
    const { session } = this.#slot;
    const text = await this.#slot.read();
    const found = parse(text);
    if (found && await this.#lasts(found)) return undefined;
    this.#earlier = found ? [found.holder, ...found.earlier ?? []].slice(0, MAX_EARLIER) : [];
    await session?.keepOpen();
    return await this.#write(text, systemClock.now() + LEASE_MS) || undefined;
  }

  async #lasts({ holder, until, session: hasSession }: LeaseRecord): Promise<boolean> {
    const { session } = this.#slot;
    if (!hasSession || !session) return until > systemClock.now();
    return until + SILENCE_MS > systemClock.now() && await session.isOpenFor(holder);
  }

  #renewSoon(): void {
    if (this.#ended) return;
    this.#timer = setTimeout(() => {
      // The application's own writes report an outage. This one only tries again.
      this.#renewing = this.#renew().catch(() => {}).then(() => this.#renewSoon());
    }, RENEW_MS);
  }

  async #renew(): Promise<void> {
    void this.#slot.session?.keepOpen();
    if (await this.#write(this.#written, systemClock.now() + LEASE_MS)) return;
    const text = await this.#slot.read();
    const { holder = this.#slot.holder } = parse(text) ?? {};
    // A failover can lose the record, or bring back one from before this application's.
    if (holder === this.#slot.holder || this.#earlier.includes(holder)) {
      return void await this.#write(text, systemClock.now() + LEASE_MS);
    }
    if (this.#ended) return;
    this.#ended = true;
    this.#terms.onTaken();
  }

  async #write(expected: string | undefined, until: number): Promise<boolean> {
    const { holder, session } = this.#slot;
    const record: LeaseRecord = {
      version: 1,
      holder,
      until,
      session: session?.isOpen ?? false,
      earlier: this.#earlier,
    };
    const text = JSON.stringify(record);
    if (!await this.#slot.swap(expected, text)) return false;
    [this.#written, this.#until] = [text, until];
    return true;
  }
}

/** Whether a record lets `holder` write. With none, no other application has the store. */
export function admits(record: string | undefined, holder: string): boolean {
  return record === undefined || holderOf(record) === holder;
}

/** Whether a record's holder may still be running, for one who cannot see the holder's session. */
export function mayBeHeld(record: string | undefined): boolean {
  const found = parse(record);
  return !!found && found.until + (found.session ? SILENCE_MS : 0) > systemClock.now();
}

export function holderOf(record: string): string {
  return parse(record)!.holder;
}

/** What a write fails with when its application does not have the store. */
export const NOT_HELD = "this application has lost its lock on the store";

function parse(text: string | undefined): LeaseRecord | undefined {
  return text === undefined ? undefined : JSON.parse(text);
}

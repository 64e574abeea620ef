import { systemClock } from "../../base/clock.ts";
import { type LockOptions, waitForLock } from "./wait-for-lock.ts";

/** The lease record's key. It is never deleted, so that a stalled holder sees its successor. */
export const LEASE_KEY = "~lock";
/** Must not exceed the shortest wait for a lock, or a crashed holder could fail a start-up. */
export const LEASE_MS = 5000;
const RENEW_MS = 1500;
/**
 * How late a busy holder may be with a renewal, if its session is still open. A limit is needed
 * because a server can take hours to notice that the holder's machine has lost power.
 */
const SILENCE_MS = 10_000;
/** Allows for clock skew, and for a write that is in flight. */
const MARGIN_MS = 1000;
const MAX_EARLIER = 16;

interface LeaseRecord {
  readonly version: 1;
  readonly holder: string;
  readonly until: number;
  /** Whether the holder has a `Session`. If so, the lease ends when that session closes. */
  readonly session: boolean;
  /** The last holders before this one, newest first. */
  readonly earlier?: readonly string[];
}

export interface LeaseSlot {
  /** A random name for this application. */
  readonly holder: string;
  readonly session?: Session;
  read(): Promise<string | undefined>;
  /** Atomic compare-and-swap: writes `next` and returns true if the record is `expected`. */
  swap(expected: string | undefined, next: string): Promise<boolean>;
}

/** A connection that shows a lease's holder to be alive, so that nobody waits for a dead one. */
export interface Session {
  /** Whether other applications can see this connection. Always false behind a sharing pooler. */
  readonly isOpen: boolean;
  /** Opens the connection, or keeps it from being closed as idle. It never rejects. */
  keepOpen(): Promise<void>;
  isOpenFor(holder: string): Promise<boolean>;
  close(): void;
}

/**
 * The lock of a store on another server: a record that its holder keeps renewing. The lease ends
 * when it is released or expires, or when the holder's session closes. The holder may still be
 * writing then. So a built-in store checks the record atomically with each write, and any other
 * store must check `isHeld` for each write.
 */
export class Lease {
  readonly #slot: LeaseSlot;
  readonly #terms: LockOptions;
  /** The record as this application last wrote it. */
  #written: string | undefined;
  #until = 0;
  #earlier: readonly string[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;
  #renewing: Promise<void> | undefined;
  #ended = false;

  private constructor(slot: LeaseSlot, terms: LockOptions) {
    this.#slot = slot;
    this.#terms = terms;
  }

  static async take(slot: LeaseSlot, terms: LockOptions): Promise<Lease> {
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

  /** True while the lease is certain not to have expired. */
  get isHeld(): boolean {
    return !this.#ended && systemClock.now() < this.#until - MARGIN_MS;
  }

  /** Call this after the last write. If the store is unreachable, the lease simply expires. */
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
    if (found && await this.#isLive(found)) return undefined;
    this.#earlier = found ? [found.holder, ...found.earlier ?? []].slice(0, MAX_EARLIER) : [];
    await session?.keepOpen();
    return await this.#write(text, systemClock.now() + LEASE_MS) || undefined;
  }

  async #isLive({ holder, until, session: hasSession }: LeaseRecord): Promise<boolean> {
    const { session } = this.#slot;
    if (!hasSession || !session) return until > systemClock.now();
    return until + SILENCE_MS > systemClock.now() && await session.isOpenFor(holder);
  }

  #renewSoon(): void {
    if (this.#ended) return;
    this.#timer = setTimeout(() => {
      // Ignore a failure and try again later. The application's own writes report an outage.
      this.#renewing = this.#renew().catch(() => {}).then(() => this.#renewSoon());
    }, RENEW_MS);
  }

  async #renew(): Promise<void> {
    void this.#slot.session?.keepOpen();
    if (await this.#write(this.#written, systemClock.now() + LEASE_MS)) return;
    const text = await this.#slot.read();
    const { holder = this.#slot.holder } = parse(text) ?? {};
    // A failover can lose the record, or restore an earlier holder's. If so, write it again.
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

/** Whether a lease record lets `holder` write. A missing record lets anyone write. */
export function admits(record: string | undefined, holder: string): boolean {
  return record === undefined || holderOf(record) === holder;
}

/** Whether a record's holder may still be running, judged without checking its session. */
export function mayBeHeld(record: string | undefined): boolean {
  const found = parse(record);
  return !!found && found.until + (found.session ? SILENCE_MS : 0) > systemClock.now();
}

export function holderOf(record: string): string {
  return parse(record)!.holder;
}

export const NOT_HELD = "this application has lost its lock on the store";

function parse(text: string | undefined): LeaseRecord | undefined {
  return text === undefined ? undefined : JSON.parse(text);
}

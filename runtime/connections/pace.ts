import type { Settings } from "../api/settings.ts";
import { type Awaitable, sleep } from "../base/awaitable.ts";
import { systemClock } from "../base/clock.ts";
import { ParseBudget } from "../limits/parse-budget.ts";
import { Close } from "./close-codes.ts";
import type { LiveConnection } from "./live-connection.ts";
import { pollUntil } from "./outbox.ts";
import { maxTransferMs } from "./slow-links.ts";
import { Slice, SLICE_MS, type Turns } from "./turns.ts";

/** A connection with a full queue may run this long without yielding, to avoid refusing packets. */
const MAX_SLICE_MS = 100;
/** Concurrent actions are capped per time slice by count, as work after an `await` is not timed. */
const MAX_STARTS = 10;
/** Decoding is timed once per this many bytes. Each message also counts `MESSAGE_OVERHEAD`. */
const TIMED_EVERY = 32 * 1024;
const MESSAGE_OVERHEAD = 256;
/** A paused socket resumes after this long even if its queue is full, so that pongs get through. */
const MAX_PAUSE_MS = 1000;
const RECHECK_MS = 10;

interface InFlight {
  readonly bytes: number;
  readonly until: number;
}

/** Makes one connection's work wait: to be fair to other connections, or for a slow client. */
export class Pace {
  readonly #connection: LiveConnection;
  readonly #settings: Pick<Settings, "limits" | "heartbeat">;
  readonly #slice: Slice;
  /** Far enough below `backlogBytes` to leave room for a page of history and for events. */
  readonly #maxUnread: number;
  /** An upper bound on the unread bytes of frames that were sent to this connection alone. */
  #unread = 0;
  #untimed = 0;
  #paused = false;
  #historyBudget: ParseBudget | undefined;
  /** The large messages that the client has reported in flight: its upload and its download. */
  #up: InFlight | undefined;
  #down: InFlight | undefined;

  constructor(
    connection: LiveConnection,
    turns: Turns,
    settings: Pick<Settings, "limits" | "heartbeat">,
  ) {
    this.#settings = settings;
    this.#connection = connection;
    this.#slice = new Slice(turns);
    this.#maxUnread = settings.limits.backlogBytes / 4;
  }

  /** Counts an outgoing frame of `length` characters, at the worst case of three bytes each. */
  sent(length: number): void {
    this.#unread += length * 3;
  }

  /**
   * Whether the client has requested more data than it has read. Topic events that were already
   * flushed do not count, so that a busy topic does not delay a subscriber's packets.
   */
  get readerBehind(): boolean {
    const { outbox } = this.#connection;
    if (this.#unread > this.#maxUnread) this.#unread = Math.min(this.#unread, outbox.maxUnsent);
    return this.#unread > this.#maxUnread || outbox.unflushed > this.#maxUnread;
  }

  /** Counts a step of work. Returns true if the time slice is used up, so the caller must yield. */
  sliceOver(runningBeside: number = 0): boolean {
    return this.#step() > SLICE_MS ||
      (runningBeside >= MAX_STARTS && this.#slice.steps > MAX_STARTS);
  }

  /** Whether work may continue past the end of its time slice, up to `MAX_SLICE_MS`. */
  mayOverrun(): boolean {
    return !this.readerBehind && this.#step() <= MAX_SLICE_MS;
  }

  /** Extends the heartbeat while a message of `given` bytes is in flight. 0 ends the extension. */
  expect(direction: "up" | "down", given: number): void {
    const [{ outbox }, { limits }] = [this.#connection, this.#settings];
    const bytes = Math.max(0, Math.min(given, limits.messageBytes + limits.backlogBytes));
    const inFlight = bytes > 0
      ? { bytes, until: systemClock.now() + maxTransferMs(bytes) }
      : undefined;
    if (direction === "up") this.#up = inFlight;
    else this.#down = inFlight;
    outbox.socket.extendHeartbeat?.(Math.max(0, this.#graceUntil - systemClock.now()));
  }

  get #graceUntil(): number {
    return Math.max(this.#up?.until ?? 0, this.#down?.until ?? 0);
  }

  /** Call this before decoding a message. If it returns true, call `afterReading` afterwards. */
  beforeReading(length: number): boolean {
    // The announced upload has arrived if this is long enough, at up to three bytes a character.
    if (this.#up !== undefined && length * 4 > this.#up.bytes) this.expect("up", 0);
    if ((this.#untimed += length + MESSAGE_OVERHEAD) < TIMED_EVERY) return false;
    this.#untimed = 0;
    this.#step();
    return true;
  }

  afterReading(): void {
    const spent = this.#step();
    // Pause in proportion to the time used: other clients need several loop turns per round trip.
    if (spent > SLICE_MS) this.pauseReading(Math.min(spent, MAX_SLICE_MS) / 2);
    else if (this.#connection.inbox.crowded) this.pauseReading(0);
  }

  pauseReading(ms: number): void {
    if (!this.#paused && this.#connection.outbox.socket.pause) void this.#pause(Math.ceil(ms));
  }

  async #pause(ms: number): Promise<void> {
    const { inbox, outbox: { socket } } = this.#connection;
    const end = systemClock.now() + MAX_PAUSE_MS;
    this.#paused = true;
    socket.pause?.();
    do {
      await sleep(ms);
      await this.yieldTurn();
      ms = RECHECK_MS;
    } while (inbox.crowded && systemClock.now() < end);
    this.#paused = false;
    socket.resume?.();
  }

  /** Rate-limits the parsing of dense JSON from history, since a tiny packet can request a page. */
  async throttleHistory(bytes: number): Promise<void> {
    this.#historyBudget ??= new ParseBudget(this.#settings.limits.parseBytes);
    while (this.#historyBudget.spend(bytes) === undefined) {
      await sleep(RECHECK_MS);
    }
  }

  /** Yields to other connections, and resolves with a new time slice. */
  yieldTurn(): Promise<void> {
    return this.#slice.rest();
  }

  afterChunk(): Awaitable<void> {
    if (this.#slice.step(true) > SLICE_MS) return this.yieldTurn();
  }

  #step(): number {
    return this.#slice.step(this.#connection.inbox.hasWaiting);
  }

  /** Calls `go` once the client has caught up. Closes it if it reads nothing for two heartbeats. */
  awaitReader(go: () => void): void {
    const connection = this.#connection;
    const stallMs = this.#settings.heartbeat * 2;
    let [backlog, movedAt] = [Infinity, systemClock.now()];
    void pollUntil(() => {
      if (connection.outbox.backlog < backlog) movedAt = systemClock.now();
      backlog = connection.outbox.backlog;
      const stuck = systemClock.now() > Math.max(movedAt + stallMs, this.#graceUntil);
      if (stuck) connection.closeForLimit("backlogBytes", Close.tooSlow);
      return !this.readerBehind;
    }, go);
  }
}

import type { Settings } from "../api/settings.ts";
import { type Awaitable, sleep } from "../base/awaitable.ts";
import { systemClock } from "../base/clock.ts";
import { ParseBudget } from "../limits/parse-budget.ts";
import { Close } from "./close-codes.ts";
import type { LiveConnection } from "./live-connection.ts";
import { pollUntil } from "./outbox.ts";
import { timeFor } from "./slow-links.ts";
import { Slice, SLICE_MS, type Turns } from "./turns.ts";

/** A connection whose queue is full may go on for this long, which is better than refusing packets. */
const MAX_SLICE_MS = 100;
/** What concurrent actions do after their first wait is not seen in time, so their starts are counted. */
const MAX_STARTS = 10;
/** Reading is timed once for this many bytes, and each message counts for some besides its own. */
const TIMED_EVERY = 32 * 1024;
const MESSAGE_OVERHEAD = 256;
/** A socket is read now and then whatever its queue holds, because its pongs must get through. */
const MAX_PAUSE_MS = 1000;
const RECHECK_MS = 10;

interface UnderWay {
  readonly bytes: number;
  readonly until: number;
}

/** Decides when one connection's work has to wait: for other connections, or for its own reader. */
export class Pace {
  readonly #connection: LiveConnection;
  readonly #settings: Pick<Settings, "limits" | "heartbeat">;
  readonly #slice: Slice;
  /** Below `backlogBytes` by enough for a page of history, and for events. */
  readonly #maxUnread: number;
  /** The most that can be unread of what was sent to this connection alone. */
  #unread = 0;
  #untimed = 0;
  #paused = false;
  #historyBudget: ParseBudget | undefined;
  /** The large messages that the client has said are under way, from it and to it. */
  #up: UnderWay | undefined;
  #down: UnderWay | undefined;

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

  /** Counts a frame of this length as it is made. One character can take three bytes. */
  sent(length: number): void {
    this.#unread += length * 3;
  }

  /**
   * Whether it has asked for more than it has read. Events from earlier turns are left out, so that
   * a busy topic does not hold up a subscriber's packets.
   */
  get readerBehind(): boolean {
    const { outbox } = this.#connection;
    if (this.#unread > this.#maxUnread) this.#unread = Math.min(this.#unread, outbox.maxUnsent);
    return this.#unread > this.#maxUnread || outbox.unflushed > this.#maxUnread;
  }

  /** Begins a step of work, and says whether others should be served first. */
  sliceOver(runningBeside: number = 0): boolean {
    return this.#step() > SLICE_MS ||
      (runningBeside >= MAX_STARTS && this.#slice.steps > MAX_STARTS);
  }

  /** Whether a step that should wait may be taken all the same. */
  mayOverrun(): boolean {
    return !this.readerBehind && this.#step() <= MAX_SLICE_MS;
  }

  /** The client may seem silent for as long as a message of this size can take. 0 ends that. */
  expect(direction: "up" | "down", given: number): void {
    const [{ outbox }, { limits }] = [this.#connection, this.#settings];
    const bytes = Math.max(0, Math.min(given, limits.messageBytes + limits.backlogBytes));
    const underWay = bytes > 0 ? { bytes, until: systemClock.now() + timeFor(bytes) } : undefined;
    if (direction === "up") this.#up = underWay;
    else this.#down = underWay;
    outbox.socket.extendHeartbeat?.(Math.max(0, this.#excusedUntil - systemClock.now()));
  }

  get #excusedUntil(): number {
    return Math.max(this.#up?.until ?? 0, this.#down?.until ?? 0);
  }

  /** Call it before decoding a message of this length. It says whether to call `afterReading`. */
  beforeReading(length: number): boolean {
    // One character can take three bytes.
    if (this.#up !== undefined && length * 4 > this.#up.bytes) this.expect("up", 0);
    if ((this.#untimed += length + MESSAGE_OVERHEAD) < TIMED_EVERY) return false;
    this.#untimed = 0;
    this.#step();
    return true;
  }

  /** Decoding takes time too, so a socket whose slice is over is not read until others have been. */
  afterReading(): void {
    const spent = this.#step();
    // Another client's round trip takes several turns, so a long slice is followed by a long pause.
    if (spent > SLICE_MS) this.pauseReading(Math.min(spent, MAX_SLICE_MS) / 2);
    else if (this.#connection.inbox.crowded) this.pauseReading(0);
  }

  /** Where the platform can, it reads no further message for at least `ms`. */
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
      await this.rest();
      ms = RECHECK_MS;
    } while (inbox.crowded && systemClock.now() < end);
    this.#paused = false;
    socket.resume?.();
  }

  /** Waits until it may have a page of dense JSON parsed. A tiny packet can ask for one. */
  async payForHistory(bytes: number): Promise<void> {
    this.#historyBudget ??= new ParseBudget(this.#settings.limits.parseBytes);
    while (this.#historyBudget.spend(bytes) === undefined) {
      await sleep(RECHECK_MS);
    }
  }

  /** Resolves when others have been served. */
  rest(): Promise<void> {
    return this.#slice.rest();
  }

  /** Lets others be served if a stream, which is unbroken work, has used up the slice. */
  afterChunk(): Awaitable<void> {
    if (this.#slice.step(true) > SLICE_MS) return this.rest();
  }

  #step(): number {
    return this.#slice.step(this.#connection.inbox.hasWaiting);
  }

  /** Calls `go` at a moment when the reader is not behind. One that reads nothing is closed. */
  awaitReader(go: () => void): void {
    const connection = this.#connection;
    const patience = this.#settings.heartbeat * 2;
    let [backlog, movedAt] = [Infinity, systemClock.now()];
    void pollUntil(() => {
      if (connection.outbox.backlog < backlog) movedAt = systemClock.now();
      backlog = connection.outbox.backlog;
      const stuck = systemClock.now() > Math.max(movedAt + patience, this.#excusedUntil);
      if (stuck) connection.closeOver("backlogBytes", Close.tooSlow);
      return !this.readerBehind;
    }, go);
  }
}

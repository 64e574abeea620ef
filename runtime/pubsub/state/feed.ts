import type { Message, Protocol, StateFrame } from "../../api/protocol.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import { MAX_DELETIONS, type Stamp } from "../../state/state-map.ts";
import type { TopicState } from "../../state/topic-state.ts";
import { pageOf } from "./pages.ts";
import { type Scan, scanOf } from "./scan.ts";
import type { Source } from "./window.ts";

/** A client's request for a topic's state, describing the copy that it already has. */
export interface StateRequest {
  /** Identifies the client's copy. Subscriptions that share a copy send the same id. */
  readonly id: number;
  readonly since?: string;
  /** Set if the client expects a frame confirming that it is up to date, even with no changes. */
  readonly waits?: true;
}

/** An encoded frame of the changes since some version, reused for subscribers at that version. */
export interface Shared {
  readonly protocol: Protocol;
  readonly text: Message;
}

export interface FeedSource {
  readonly topic: string;
  readonly state: TopicState;
  /** Reusable frames, by starting version. Set only during a flush, when the map cannot change. */
  readonly shared: Map<number, Shared> | undefined;
}

const AHEAD_LENGTH = 32 * 1024;

/** Keeps one subscriber's copy of a topic's state up to date. Stores a cursor, not the values. */
export class StateFeed implements Source {
  readonly id: number;
  readonly #source: FeedSource;
  readonly #connection: LiveConnection;
  readonly #moved: () => void;
  #cursor: Stamp | undefined;
  #generation: number;
  /** Set while sending an update that may take several frames. */
  #scan: Scan | undefined;
  #position: string | undefined;
  #waits: true | undefined;

  constructor(
    source: FeedSource,
    connection: LiveConnection,
    request: StateRequest,
    moved: () => void,
  ) {
    this.id = request.id;
    this.#source = source;
    this.#connection = connection;
    this.#moved = moved;
    this.#position = request.since;
    this.#waits = request.waits;
    this.#generation = source.state.map.generation;
    this.#resume();
  }

  /** Recomputes the cursor from the client's position, after the map's versions are reassigned. */
  renumbered(): void {
    if (!this.#cursor || (this.#scan?.replace && this.#scan.started)) return;
    this.#cursor = this.#scan = undefined;
    this.#generation = this.#source.state.map.generation;
    this.#resume();
  }

  /** The request that the client would send if it reconnected now. */
  get request(): StateRequest {
    return { id: this.id, since: this.#position, ...this.#waits && { waits: true } };
  }

  get hasMore(): boolean {
    return this.replacing || !!this.#scan || !!this.#waits ||
      this.#cursor!.version < this.#source.state.map.head.version;
  }

  get replacing(): boolean {
    return this.#currentScan ? this.#currentScan.replace !== undefined : this.#needsResync;
  }

  sendNext(length: number): number {
    if (!this.hasMore) return 0;
    const text = this.#currentScan || this.#needsResync
      ? this.#nextPart(length)
      : this.#nextChanges(length);
    if (!this.#scan) this.#waits = undefined;
    this.#connection.outbox.push(text);
    this.#moved();
    return text?.length ?? 0;
  }

  unsentKeys(max: number): string[] {
    if (this.#needsWholeMap) return [];
    return [
      ...this.#source.state.map.changesAfter(this.#cursor!.version).take(max).map(({ key }) => key),
    ];
  }

  /** Sends these keys' unsent changes at once. Yields between frames, for backpressure. */
  *sendAhead(keys: Iterable<string>): Generator<void> {
    const { map } = this.#source.state;
    const entries = Iterator.from(keys).map((key) => map.latest(key)).filter((entry) =>
      entry !== undefined
    )
      .filter(({ version }) => version > this.#cursor!.version);
    while (!this.#needsWholeMap) {
      const { set, deleted, last, full } = pageOf(entries, AHEAD_LENGTH);
      if (!last) return;
      const position = this.#scan?.replace
        ? undefined
        : this.#skip(set.map(({ key }) => key).concat(deleted));
      this.#connection.sendText(this.#encode({ set, deleted, ahead: true, position }));
      if (!full) return;
      yield;
    }
  }

  #resume(): void {
    const { state, state: { map } } = this.#source;
    const resumption = this.#position === undefined ? undefined : state.resume(this.#position);
    if (!resumption || map.deletionsAfter(resumption.after.version).length > MAX_DELETIONS) return;
    this.#cursor = resumption.after;
    if (resumption.ownersChanged && !this.#needsResync) {
      this.#scan = scanOf(map, resumption.after.version, "owned");
    }
  }

  get #currentScan(): Scan | undefined {
    return this.#scan?.generation === this.#source.state.map.generation ? this.#scan : undefined;
  }

  /** Whether changes alone can no longer bring the subscriber's copy up to date. */
  get #needsResync(): boolean {
    const { generation, floor } = this.#source.state.map;
    return !this.#cursor || this.#generation !== generation || this.#cursor.version < floor;
  }

  get #needsWholeMap(): boolean {
    return this.#currentScan ? this.#currentScan.replace === "all" : this.#needsResync;
  }

  /** Moves the cursor past leading changes to the `sent` keys, so that they are not sent twice. */
  #skip(sent: readonly string[]): string {
    const keys = new Set(sent);
    let cursor = this.#cursor!;
    for (const entry of this.#scan ? [] : this.#source.state.map.changesAfter(cursor.version)) {
      if (!keys.has(entry.key)) break;
      cursor = entry;
    }
    this.#moved();
    return this.#advance(cursor);
  }

  #nextPart(length: number): Message | undefined {
    const scan = this.#scan = this.#currentScan ?? scanOf(this.#source.state.map, 0, "all");
    const { replace } = scan;
    const { set, deleted, full } = pageOf(scan.entries, length);
    const frame = { set, deleted, replace, first: replace && (!scan.started || undefined) };
    scan.started = true;
    if (full) {
      return this.#encode({
        ...frame,
        more: true,
        position: replace ? undefined : this.#advance(this.#cursor!),
      });
    }
    this.#scan = undefined;
    this.#generation = scan.generation;
    return this.#encode({ ...frame, position: this.#advance(scan.at) });
  }

  #nextChanges(length: number): Message | undefined {
    const { state: { map }, shared } = this.#source;
    const [{ version }, { protocol }] = [this.#cursor!, this.#connection];
    const known = shared?.get(version);
    if (known?.protocol === protocol && known.text.length <= length) {
      this.#advance(map.head);
      return known.text;
    }
    const { set, deleted, last } = pageOf(map.changesAfter(version), length);
    if (last && last.version < map.head.version) {
      this.#scan = scanOf(map, version, undefined);
      return this.#nextPart(length);
    }
    const text = this.#encode({ set, deleted, position: this.#advance(map.head) });
    if (text !== undefined) shared?.set(version, { protocol, text });
    return text;
  }

  #advance({ version, stored }: Stamp): string {
    return this.#position = this.#source.state.positionAt(this.#cursor = { version, stored });
  }

  #encode(frame: Omit<StateFrame, "type" | "topic">): Message | undefined {
    return this.#connection.protocol.encodeOptional!({
      type: "state",
      topic: this.#source.topic,
      ...frame,
    });
  }
}

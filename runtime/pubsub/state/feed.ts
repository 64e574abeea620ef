import type { Message, Protocol, StateFrame } from "../../api/protocol.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import type { Entry, Stamp } from "../../engines/state/state-map.ts";
import type { TopicState } from "../../engines/state/topic-state.ts";
import { pageOf } from "./pages.ts";
import type { Source } from "./window.ts";

/** What a client says of its copy of a topic's state. */
export interface StateRequest {
  /** Names the copy. A second subscription that shares it gives the same. */
  readonly id: number;
  readonly since?: string;
}

/** A frame that brings a subscriber from some version to the newest, for others at that version. */
export interface Shared {
  readonly protocol: Protocol;
  readonly text: Message;
}

/** What the feeds of one topic have in common. */
export interface FeedSource {
  readonly topic: string;
  readonly state: TopicState;
  /** By version. Given only while the map does not change. */
  readonly shared: Map<number, Shared> | undefined;
}

interface Replacement {
  readonly kind: "all" | "owned";
  readonly entries: Iterator<Entry>;
  readonly at: Stamp;
  readonly generation: number;
  started: boolean;
}

const AHEAD_LENGTH = 32 * 1024;

/** Keeps one subscriber's copy of a map current. All that it holds is how far it has got. */
export class StateFeed implements Source {
  readonly id: number;
  readonly #source: FeedSource;
  readonly #connection: LiveConnection;
  readonly #moved: () => void;
  /** The subscriber has been sent every change up to here. */
  #cursor: Stamp | undefined;
  #generation: number;
  #replacement: Replacement | undefined;
  #position: string | undefined;

  constructor(
    source: FeedSource,
    connection: LiveConnection,
    request: StateRequest,
    moved: () => void,
  ) {
    const { state } = source;
    const resumption = request.since === undefined ? undefined : state.resume(request.since);
    this.id = request.id;
    this.#source = source;
    this.#connection = connection;
    this.#moved = moved;
    this.#position = request.since;
    this.#cursor = resumption?.after;
    this.#generation = state.map.generation;
    if (resumption?.ownersChanged && !this.#isLost) {
      this.#replace("owned", resumption.after.version);
    }
  }

  /** What the subscriber would ask for if it returned now. */
  get request(): StateRequest {
    return { id: this.id, since: this.#position };
  }

  get hasMore(): boolean {
    return this.replacing || this.#cursor!.version < this.#source.state.map.head.version;
  }

  get replacing(): boolean {
    return this.#replacement !== undefined || this.#isLost;
  }

  sendNext(length: number): number {
    if (!this.hasMore) return 0;
    const text = this.replacing ? this.#nextPart(length) : this.#nextChanges(length);
    this.#connection.outbox.push(text);
    this.#moved();
    return text?.length ?? 0;
  }

  /** Sends the keys that it has not sent yet, out of turn. Between frames, the reader may need time. */
  *sendAhead(keys: Iterable<string>): Generator<void> {
    const { map } = this.#source.state;
    const entries = Iterator.from(keys).map((key) => map.latest(key))
      .filter((entry) => entry !== undefined).filter(({ version }) =>
        version > this.#cursor!.version
      );
    while (this.#replacement?.kind !== "all" && !this.#isLost) {
      const { set, deleted, last, full } = pageOf(entries, AHEAD_LENGTH);
      if (last) this.#connection.sendText(this.#encode({ set, deleted }));
      if (!full) return;
      yield;
    }
  }

  /** Whether changes alone can no longer bring the subscriber's copy up to date. */
  get #isLost(): boolean {
    const { generation, floor } = this.#source.state.map;
    return !this.#cursor || this.#generation !== generation || this.#cursor.version < floor;
  }

  /** Goes by key, not by version, so that it ends however fast some keys are changing. */
  #replace(kind: Replacement["kind"], after: number): Replacement {
    const { map } = this.#source.state;
    const { head: at, generation } = map;
    const deletions = kind === "all" ? [] : map.deletionsAfter(after);
    function* entries(): Generator<Entry> {
      for (const { key } of deletions) if (!map.get(key)) yield deletionOf(key, at);
      for (const entry of map.entries(at.version)) if (entry.version > after) yield entry;
    }
    return this.#replacement = { kind, entries: entries(), at, generation, started: false };
  }

  #nextPart(length: number): Message | undefined {
    const { state } = this.#source;
    const current = this.#replacement;
    const replacement = current?.generation === state.map.generation
      ? current
      : this.#replace("all", 0);
    const { set, deleted, full } = pageOf(replacement.entries, length);
    const frame = {
      set,
      deleted,
      replace: replacement.kind,
      first: !replacement.started || undefined,
    };
    replacement.started = true;
    if (full) return this.#encode(frame);
    this.#replacement = undefined;
    this.#generation = replacement.generation;
    return this.#encode({ ...frame, position: this.#advance(replacement.at) });
  }

  #nextChanges(length: number): Message | undefined {
    const { state: { map }, shared } = this.#source;
    const [{ version }, { protocol }] = [this.#cursor!, this.#connection];
    const known = shared?.get(version);
    if (known?.protocol === protocol && known.text.length <= length) {
      this.#advance(map.head);
      return known.text;
    }
    const { set, deleted, last, full } = pageOf(map.changesAfter(version), length);
    const position = this.#advance(full ? last! : map.head);
    const text = this.#encode({ set, deleted, position });
    if (!full && text !== undefined) shared?.set(version, { protocol, text });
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

function deletionOf(key: string, at: Stamp): Entry {
  return { ...at, key, json: undefined };
}

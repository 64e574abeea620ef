import type { Join, Message } from "../api/protocol.ts";
import { withNotices } from "./slow-links.ts";

// The longest joined message, in characters. It fits the 1 MiB limit that some clients have.
const MAX_JOINED = 256 * 1024;

/**
 * An immutable list of encoded frames. Appending the same text to the same batch returns the same
 * object, so outboxes with identical frames share one batch, which is joined only once.
 */
export class FrameBatch {
  readonly #previous: FrameBatch | undefined;
  readonly #text: Message;
  readonly #count: number;
  readonly length: number;
  // The last result of `plus`. Caching one is enough, because each event is appended to every
  // subscriber's batch before the next event is.
  #next: FrameBatch | undefined;
  #written: { texts: Message[]; joinedBy?: Join; joined?: string[] } | undefined;
  #noticed: { of: readonly Message[]; all: readonly Message[] } | undefined;

  constructor(previous?: FrameBatch, text: Message = "") {
    this.#previous = previous;
    this.#text = text;
    this.#count = previous ? previous.#count + 1 : 0;
    this.length = (previous?.length ?? 0) + text.length;
  }

  /** An upper bound on the wire size: three bytes a character, plus a header for each frame. */
  get maxBytes(): number {
    return this.length * 3 + this.#count * 10;
  }

  /** The length, plus the worst-case overhead of writing each frame separately, in characters. */
  get weight(): number {
    return this.length + this.#count * 128;
  }

  plus(text: Message): FrameBatch {
    const next = this.#next;
    return next !== undefined && next.#text === text
      ? next
      : this.#next = new FrameBatch(this, text);
  }

  messages(join: Join | undefined): readonly Message[] {
    const written = this.#written ??= { texts: FrameBatch.#unwind(this) };
    if (join === undefined || this.#count === 1) return written.texts;
    if (written.joinedBy !== join) {
      const texts = written.texts as string[];
      written.joinedBy = join;
      written.joined = this.length <= MAX_JOINED ? joinRun(texts, join) : joinInRuns(texts, join);
    }
    return written.joined!;
  }

  /** Like `messages`, with a notice ahead of each one over `large` bytes. They are measured once. */
  messagesWithNotices(join: Join | undefined, large: number): readonly Message[] {
    const messages = this.messages(join);
    if (this.#noticed?.of !== messages) {
      this.#noticed = { of: messages, all: withNotices(messages, large) };
    }
    return this.#noticed.all;
  }

  static #unwind(last: FrameBatch): Message[] {
    const texts = new Array<Message>(last.#count);
    for (let batch = last; batch.#previous; batch = batch.#previous) {
      texts[batch.#count - 1] = batch.#text;
    }
    return texts;
  }
}

function joinInRuns(texts: readonly string[], join: Join): string[] {
  const runs: string[][] = [];
  let length = Infinity;
  for (const text of texts) {
    if (length + text.length > MAX_JOINED) {
      runs.push([]);
      length = 0;
    }
    runs.at(-1)!.push(text);
    length += text.length;
  }
  return runs.flatMap((run) => run.length === 1 ? run : joinRun(run, join));
}

function joinRun(texts: string[], join: Join): string[] {
  const joined = join(texts);
  return joined === undefined ? texts : [joined];
}

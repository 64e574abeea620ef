import type { Join, Message } from "../api/protocol.ts";

// Some clients refuse messages over 1 MiB. At three bytes a character, this stays below that.
const MAX_JOINED = 256 * 1024;

/**
 * An immutable list of encoded frames. Adding the same text to the same batch gives the same
 * batch, so outboxes that hold the same frames hold the same object, and it is joined only once.
 */
export class FrameBatch {
  readonly #previous: FrameBatch | undefined;
  readonly #text: Message;
  readonly #count: number;
  /** The length of all its texts together. */
  readonly length: number;
  // One successor is enough to remember: a publish reaches all subscribers before the next starts.
  #next: FrameBatch | undefined;
  #written: { texts: Message[]; joinedBy?: Join; joined?: string[] } | undefined;

  constructor(previous?: FrameBatch, text: Message = "") {
    this.#previous = previous;
    this.#text = text;
    this.#count = previous ? previous.#count + 1 : 0;
    this.length = (previous?.length ?? 0) + text.length;
  }

  /** The most that it takes on the wire: three bytes a character, and a header for each frame. */
  get maxBytes(): number {
    return this.length * 3 + this.#count * 10;
  }

  /** Its length, and for each frame what a write of its own costs at worst, in characters. */
  get weight(): number {
    return this.length + this.#count * 128;
  }

  plus(text: Message): FrameBatch {
    const next = this.#next;
    return next !== undefined && next.#text === text
      ? next
      : this.#next = new FrameBatch(this, text);
  }

  /** The messages that carry these frames: one each, or as few as `join` can make. */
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

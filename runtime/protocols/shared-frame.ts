import type { Encode, Frame } from "./protocol.ts";

/** A frame for many connections, which each protocol among them encodes once. */
export class SharedFrame {
  readonly #frame: Frame;
  #encode: Encode | undefined;
  #text = "";
  #others: Map<Encode, string> | undefined;

  constructor(frame: Frame) {
    this.#frame = frame;
  }

  text(encode: Encode): string {
    if (encode === this.#encode) return this.#text;
    if (this.#encode === undefined) {
      this.#encode = encode;
      return this.#text = encode(this.#frame);
    }
    this.#others ??= new Map();
    if (!this.#others.has(encode)) this.#others.set(encode, encode(this.#frame));
    return this.#others.get(encode)!;
  }
}

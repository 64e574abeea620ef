import type { Frame, Message, Protocol } from "../api/protocol.ts";

/** A frame for many connections, which is encoded only once for each protocol and label. */
export class SharedFrame {
  readonly #frame: Frame;
  #protocol: Protocol | undefined;
  #label: string | undefined;
  #message: Message | undefined;
  #others: Map<Protocol, Map<string | undefined, Message | undefined>> | undefined;

  constructor(frame: Frame) {
    this.#frame = frame;
  }

  /** `label` is the subscriber's own spelling of the topic, where its protocol needs that. */
  for(protocol: Protocol, label?: string): Message | undefined {
    if (protocol === this.#protocol && label === this.#label) return this.#message;
    if (this.#protocol === undefined) {
      this.#protocol = protocol;
      this.#label = label;
      return this.#message = protocol.encode(
        label === undefined ? this.#frame : { ...this.#frame, label },
      );
    }
    this.#others ??= new Map();
    const byLabel = this.#others.get(protocol) ?? new Map();
    this.#others.set(protocol, byLabel);
    if (!byLabel.has(label)) byLabel.set(label, protocol.encode({ ...this.#frame, label }));
    return byLabel.get(label);
  }
}

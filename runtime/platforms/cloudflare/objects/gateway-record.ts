import { type NodeName, nodeNamed } from "../../../engines/objects/layout.ts";
import type { DurableStorage } from "../../../stores/durable/sql.ts";

interface Stored {
  readonly version: 1;
  readonly generation: number;
  /** Whether a home may have been told of this generation's subscribers. */
  readonly isKnown: boolean;
  /** Whether it has connections, or work that they have left. */
  readonly isOccupied?: boolean;
  /** The code under which the registrar last let it in. */
  readonly joined?: string;
}

const KEY = "gateway";

/** What a gateway remembers of itself. */
export class GatewayRecord {
  readonly node: NodeName;
  /** Whether it has woken without the connections that it had. */
  readonly wasReset: boolean;
  readonly #kv: DurableStorage["kv"];
  #stored: Stored;

  /** A gateway that wakes without sockets may have lost them without a word, so it starts a generation. */
  constructor({ kv }: DurableStorage, index: number, hasSockets: () => boolean) {
    this.#kv = kv;
    this.#stored = kv.get(KEY) ?? { version: 1, generation: 0, isKnown: false };
    const { generation, isKnown, isOccupied = false } = this.#stored;
    this.wasReset = isOccupied && !hasSockets();
    if (isKnown && !hasSockets()) this.#change({ generation: generation + 1, isKnown: false });
    this.node = nodeNamed(index, this.#stored.generation);
  }

  get joined(): string | undefined {
    return this.#stored.joined;
  }

  set joined(code: string | undefined) {
    if (code !== this.joined) this.#change({ joined: code });
  }

  set isOccupied(isOccupied: boolean) {
    if (isOccupied !== !!this.#stored.isOccupied) this.#change({ isOccupied });
  }

  /** Call it before a home is told of subscribers. */
  becomeKnown(): void {
    if (!this.#stored.isKnown) this.#change({ isKnown: true });
  }

  #change(fields: Partial<Stored>): void {
    this.#kv.put(KEY, this.#stored = { ...this.#stored, ...fields });
  }
}

import { type NodeName, nodeNamed } from "../../../engines/objects/layout.ts";
import type { DurableStorage } from "../../../stores/durable/sql.ts";

interface Stored {
  readonly version: 1;
  readonly generation: number;
  /** Whether other objects may have recorded subscribers under this gateway's current name. */
  readonly isKnown: boolean;
  /** Whether the gateway has connections, or unfinished work from closed ones. */
  readonly isOccupied?: boolean;
  /** The code version for which the setting `objects` was last checked against the stored data. */
  readonly joined?: string;
}

const KEY = "gateway";

export class GatewayRecord {
  readonly node: NodeName;
  /** True if the gateway had connections before, but woke without them, which means a reset. */
  readonly wasReset: boolean;
  readonly #kv: DurableStorage["kv"];
  #stored: Stored;

  // If no sockets are left, increments `generation`, which is part of the gateway's name. Other
  // objects then drop the subscribers that they recorded under the old name.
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

  /** Call this before telling another object that this gateway has subscribers. */
  becomeKnown(): void {
    if (!this.#stored.isKnown) this.#change({ isKnown: true });
  }

  #change(fields: Partial<Stored>): void {
    this.#kv.put(KEY, this.#stored = { ...this.#stored, ...fields });
  }
}

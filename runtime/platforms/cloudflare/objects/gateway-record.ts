import { type NodeName, nodeNamed } from "../../../engines/objects/layout.ts";
import type { DurableStorage } from "../../../stores/durable/sql.ts";

interface Stored {
  readonly version: 1;
  readonly generation: number;
  /** Whether any home object may have been told about this generation's subscribers. */
  readonly isKnown: boolean;
  /** Whether the gateway has connections, or unfinished work from closed ones. */
  readonly isOccupied?: boolean;
  /** The code version with which the registrar last accepted this gateway. */
  readonly joined?: string;
}

const KEY = "gateway";

export class GatewayRecord {
  readonly node: NodeName;
  /** Whether the gateway was reset, which shows as waking without the connections that it had. */
  readonly wasReset: boolean;
  readonly #kv: DurableStorage["kv"];
  #stored: Stored;

  /** Starts a new generation if no sockets are left, so that homes drop the old subscribers. */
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

  /** Call this before telling a home object about subscribers. */
  becomeKnown(): void {
    if (!this.#stored.isKnown) this.#change({ isKnown: true });
  }

  #change(fields: Partial<Stored>): void {
    this.#kv.put(KEY, this.#stored = { ...this.#stored, ...fields });
  }
}

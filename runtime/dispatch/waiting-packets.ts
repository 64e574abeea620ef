import type { Packet, PacketId } from "../api/protocol.ts";
import { Footprint, textBytes } from "../collections/footprint.ts";
import { Groups } from "../collections/groups.ts";

/** A packet in the form that it waits in. */
export interface Waiting {
  readonly packet: Packet;
  /** Its `msg`, where that is kept as text. */
  readonly json: string | undefined;
  readonly bytes: number;
  earlier: Waiting | undefined;
  later: Waiting | undefined;
}

/** The packet's own object, its entry, and its place in the index. */
const OVERHEAD = 160;
/** A `msg` that takes more than this is worth turning back into text. */
const WORTH_PACKING = 256;

/** Parsed JSON can take forty times what its text does, so all but a small `msg` waits as text. */
export function prepare(packet: Packet): Waiting {
  const { route, id, key, follows, label, orElse, meta, audience, msg } = packet;
  const rest = new Footprint();
  for (const part of [route, id, key, follows, label, orElse, meta, audience]) {
    if (part !== undefined) rest.add(part);
  }
  const { bytes, isJson } = new Footprint().add(msg);
  const json = bytes > WORTH_PACKING && isJson && typeof msg === "object"
    ? JSON.stringify(msg)
    : undefined;
  return {
    packet: json === undefined ? packet : { ...packet, msg: undefined },
    json,
    bytes: OVERHEAD + rest.bytes + (json === undefined ? bytes : textBytes(json)),
    earlier: undefined,
    later: undefined,
  };
}

/** The packets that wait for their turn. Taking one out costs the same however many there are. */
export class WaitingPackets {
  /** What they take in memory. It is 0 only when there are none. */
  bytes = 0;
  #first: Waiting | undefined;
  #last: Waiting | undefined;
  /** Made at the first cancellation. */
  #byId: Groups<PacketId | undefined, Waiting> | undefined;

  push(entry: Waiting): void {
    entry.earlier = this.#last;
    if (this.#last) this.#last.later = entry;
    else this.#first = entry;
    this.#last = entry;
    this.#byId?.add(entry.packet.id, entry);
    this.bytes += entry.bytes;
  }

  /** Takes out the first. There must be one. */
  shift(): Packet {
    const { json } = this.#first!;
    const packet = this.#remove(this.#first!);
    return json === undefined ? packet : { ...packet, msg: JSON.parse(json) };
  }

  /** Takes out those with this id, to be refused. They may have no `msg`. */
  takeById(id: PacketId): Packet[] {
    if (!this.#first) return [];
    if (!this.#byId) {
      this.#byId = new Groups();
      for (const entry of this.#entries()) this.#byId.add(entry.packet.id, entry);
    }
    return [...this.#byId.get(id)].map((entry) => this.#remove(entry));
  }

  /** Takes out all, to be refused. They may have no `msg`. */
  takeAll(): Packet[] {
    return [...this.#entries()].map((entry) => this.#remove(entry));
  }

  *#entries(): Generator<Waiting> {
    for (let entry = this.#first; entry; entry = entry.later) yield entry;
  }

  #remove(entry: Waiting): Packet {
    const { earlier, later, packet } = entry;
    // Until a full collection finds it dead, an old entry would keep every later one alive.
    entry.earlier = entry.later = undefined;
    if (earlier) earlier.later = later;
    else this.#first = later;
    if (later) later.earlier = earlier;
    else this.#last = earlier;
    if (this.#first) this.#byId?.delete(packet.id, entry);
    else this.#byId = undefined;
    this.bytes -= entry.bytes;
    return packet;
  }
}

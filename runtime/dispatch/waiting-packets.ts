import type { Packet, PacketId } from "../api/protocol.ts";
import { Footprint, textBytes } from "../collections/footprint.ts";
import { Groups } from "../collections/groups.ts";

export interface Waiting {
  readonly packet: Packet;
  /** Set if the packet's `msg` is held here as text, to save memory. */
  readonly json: string | undefined;
  readonly bytes: number;
  earlier: Waiting | undefined;
  later: Waiting | undefined;
}

/** The approximate bytes taken by a packet object, its queue entry and its place in the index. */
const OVERHEAD = 160;
const SERIALISE_ABOVE_BYTES = 256;

/** Parsed JSON can take forty times the memory of its text, so a large `msg` is serialised. */
export function prepare(packet: Packet): Waiting {
  const { route, id, key, follows, label, orElse, meta, audience, msg } = packet;
  const rest = new Footprint();
  for (const part of [route, id, key, follows, label, orElse, meta, audience]) {
    if (part !== undefined) rest.add(part);
  }
  const { bytes, isJson } = new Footprint().add(msg);
  const json = bytes > SERIALISE_ABOVE_BYTES && isJson && typeof msg === "object"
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

/** A queue of packets, kept as a linked list so that removing any one takes constant time. */
export class WaitingPackets {
  /** The estimated memory used by the queued packets. 0 only when the queue is empty. */
  bytes = 0;
  #first: Waiting | undefined;
  #last: Waiting | undefined;
  /** An index by packet id, built only when a packet is first cancelled. */
  #byId: Groups<PacketId | undefined, Waiting> | undefined;

  push(entry: Waiting): void {
    entry.earlier = this.#last;
    if (this.#last) this.#last.later = entry;
    else this.#first = entry;
    this.#last = entry;
    this.#byId?.add(entry.packet.id, entry);
    this.bytes += entry.bytes;
  }

  /** The queue must not be empty. */
  shift(): Packet {
    const { json } = this.#first!;
    const packet = this.#remove(this.#first!);
    return json === undefined ? packet : { ...packet, msg: JSON.parse(json) };
  }

  /** Removes the packets with this id so that they can be refused. Their `msg` may be missing. */
  takeById(id: PacketId): Packet[] {
    if (!this.#first) return [];
    if (!this.#byId) {
      this.#byId = new Groups();
      for (const entry of this.#entries()) this.#byId.add(entry.packet.id, entry);
    }
    return [...this.#byId.get(id)].map((entry) => this.#remove(entry));
  }

  /** Removes all packets so that they can be refused. Their `msg` may be missing. */
  takeAll(): Packet[] {
    return [...this.#entries()].map((entry) => this.#remove(entry));
  }

  *#entries(): Generator<Waiting> {
    for (let entry = this.#first; entry; entry = entry.later) yield entry;
  }

  #remove(entry: Waiting): Packet {
    const { earlier, later, packet } = entry;
    // Unlink the entry, or it would keep every later one alive until a full garbage collection.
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

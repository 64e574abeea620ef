import { Buffer } from "node:buffer";
import { PLAIN } from "./dialects.ts";
import { framed, HttpLink } from "./http-link.ts";
import { frame, type Line, Link } from "./link.ts";
import { percentile } from "./report.ts";
import type { Server } from "./servers.ts";

export interface Shape {
  readonly rooms: number;
  readonly members: number;
  /** How many of a room's messages are on their way at once. */
  readonly window: number;
  /** What follows the stamp in each message. */
  readonly filler: string;
  /** Whether each message goes back to its sender, instead of being published. */
  readonly echo?: boolean;
}

export interface Sample {
  readonly perSecond: number;
  readonly perCpuSecond: number;
  readonly p50: number;
  readonly p99: number;
  readonly residentMiB: number;
}

/** Under full load, one delivery in this many is timed. */
const SAMPLE_EVERY = 61;

interface Room {
  readonly links: Line[];
  /** Those that take turns to send. */
  readonly senders: Line[];
  /** A whole frame, with a blank stamp at `stampAt`. */
  readonly template: Buffer;
  readonly stampAt: number;
  sent: number;
  arrived: number;
  turn: number;
}

// A message starts with a stamp: this mark, then the microsecond at which it was sent. Each mark
// that arrives is one delivery, however the server has packed them.
const MARK = "^".charCodeAt(0);
const ZERO = "0".charCodeAt(0);
const DIGITS = 11;
export const STAMP_BYTES = 1 + DIGITS;

/** Opens connections a few at a time, spread over the server's ports. */
export async function openLinks(
  server: Server,
  count: number,
  roomOf: (index: number) => number,
): Promise<Line[]> {
  const { ports, dialect } = server;
  const links: Line[] = [];
  while (links.length < count) {
    const indexes = Array.from(
      { length: Math.min(50, count - links.length) },
      (_, i) => links.length + i,
    );
    links.push(
      ...await Promise.all(
        indexes.map((i) =>
          (dialect.overHttp ? HttpLink : Link).open(ports[i % ports.length]!, dialect, roomOf(i))
        ),
      ),
    );
  }
  return links;
}

/** Rooms of connections to one server, whose members take turns to send. */
export class Load {
  readonly #server: Server;
  readonly #shape: Shape;
  readonly #rooms: Room[];
  #onAllArrived: (() => void) | undefined;
  #window = 0;
  #arrived = 0;
  #firstAt = 0;
  #stride = 1;
  #sampleEvery = 1;
  #latencies: number[] = [];

  static async open(server: Server, shape: Shape): Promise<Load> {
    const { rooms, members } = shape;
    const links = await openLinks(server, rooms * members, (i) => Math.floor(i / members));
    const speakers: Line[] = [];
    while (server.dialect.listens && speakers.length < rooms) {
      speakers.push(await Link.open(server.ports[0]!, { ...PLAIN, join: () => [] }, 0));
    }
    return new Load(server, shape, links, speakers);
  }

  private constructor(server: Server, shape: Shape, all: Line[], speakers: Line[]) {
    this.#server = server;
    this.#shape = shape;
    const { dialect } = server;
    const text = "^" + "0".repeat(DIGITS) + shape.filler;
    this.#rooms = Array.from({ length: shape.rooms }, (_, index) => {
      const links = all.slice(index * shape.members, (index + 1) * shape.members);
      const template = (dialect.overHttp ? framed : frame)(
        shape.echo ? dialect.echo!(text) : dialect.publish(index, text),
      );
      const room = {
        links,
        senders: dialect.listens ? [speakers[index]!] : links,
        template,
        stampAt: template.lastIndexOf(MARK) + 1,
        sent: 0,
        arrived: 0,
        turn: 0,
      };
      for (const link of room.links) {
        link.onPayload = (bytes, start, end) => this.#count(room, bytes, start, end);
        link.onRead = () => this.#fill(room);
      }
      return room;
    });
  }

  /** Keeps every room's window full. */
  saturate(seconds: number): Promise<Sample> {
    return this.#measure(async () => {
      this.#window = this.#shape.window;
      for (const room of this.#rooms) this.#fill(room);
      await Bun.sleep(seconds * 1000);
      this.#window = 0;
    });
  }

  /** Sends one message to the first room, and gives the milliseconds that each member waited. */
  once(): Promise<number[]> {
    [this.#latencies, this.#sampleEvery] = [[], 1];
    this.#send(this.#rooms[0]!, 1);
    return new Promise((resolve) => this.#onAllArrived = () => resolve(this.#latencies));
  }

  [Symbol.dispose](): void {
    for (const { links, senders } of this.#rooms) {
      for (const link of new Set([...links, ...senders])) link.close();
    }
  }

  /** The time runs until everything that was sent has arrived. */
  async #measure(send: () => Promise<void>): Promise<Sample> {
    [this.#arrived, this.#latencies, this.#sampleEvery] = [0, [], SAMPLE_EVERY];
    const [began, cpu] = [performance.now(), this.#server.cpuSeconds()];
    await send();
    const deadline = performance.now() + 30_000;
    while (this.#rooms.some(({ sent, arrived, links }) => arrived !== sent * links.length)) {
      const lost = this.#rooms.some((room) => room.links.some((link) => link.lost));
      if (lost) throw new Error("The server closed a connection.");
      if (performance.now() > deadline) throw new Error("Deliveries were lost or doubled.");
      await Bun.sleep(1);
    }
    return {
      perSecond: this.#arrived / (performance.now() - began) * 1000,
      perCpuSecond: this.#arrived / (this.#server.cpuSeconds() - cpu),
      p50: percentile(this.#latencies, 0.5),
      p99: percentile(this.#latencies, 0.99),
      residentMiB: this.#server.residentKiB() / 1024,
    };
  }

  // The load must not be what limits a server, so this searches only where a guess fails: marks
  // tend to be a stride apart. One that a guess passed over would fail the run as lost.
  #count(room: Room, bytes: Buffer, start: number, end: number): void {
    let at = start + this.#firstAt;
    if (at >= end || bytes[at] !== MARK) at = bytes.indexOf(MARK, start);
    if (at - start < this.#shape.filler.length) this.#firstAt = Math.max(at - start, 0);
    while (at >= 0 && at < end) {
      room.arrived++;
      if (++this.#arrived % this.#sampleEvery === 0 && at + DIGITS < end) this.#sample(bytes, at);
      if (at + this.#shape.filler.length >= end) break;
      let next = at + this.#stride;
      if (next >= end || bytes[next] !== MARK) next = bytes.indexOf(MARK, at + 1);
      if (next > 0 && next < end) this.#stride = next - at;
      at = next;
    }
  }

  #sample(bytes: Buffer, at: number): void {
    let sentAt = 0;
    for (let i = 1; i <= DIGITS; i++) sentAt = sentAt * 10 + bytes[at + i]! - ZERO;
    this.#latencies.push(performance.now() - sentAt / 1000);
  }

  #fill(room: Room): void {
    if (room.arrived === room.sent * room.links.length) this.#onAllArrived?.();
    const free = this.#window - room.sent + Math.floor(room.arrived / room.links.length);
    if (free <= 0) return;
    if (room.links.length === 1) this.#send(room, free);
    else for (let i = 0; i < free; i++) this.#send(room, 1);
  }

  #send(room: Room, count: number): void {
    const { template, senders } = room;
    const stamp = String(Math.round(performance.now() * 1000)).padStart(DIGITS, "0");
    template.write(stamp, room.stampAt, "latin1");
    room.sent += count;
    const bytes = count === 1 ? template : Buffer.concat(Array(count).fill(template));
    senders[room.turn++ % senders.length]!.write(bytes);
  }
}

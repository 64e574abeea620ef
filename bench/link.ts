import { Buffer } from "node:buffer";
import type { Socket } from "bun";
import type { Dialect } from "./dialects.ts";

const NOTHING = Buffer.alloc(0);
export const [BINARY, PING] = [2, 9];
const [TEXT, CLOSE, PONG] = [1, 8, 10];

/** A client's frame. Its mask is zero, so the payload can be changed in place. */
export function frame(payload: string | Buffer, opcode: number = TEXT): Buffer {
  const body = Buffer.from(payload as string);
  const head = Buffer.alloc(body.length < 126 ? 6 : body.length < 65_536 ? 8 : 14);
  head[0] = 0x80 | opcode;
  head[1] = 0x80 | (head.length === 6 ? body.length : head.length === 8 ? 126 : 127);
  if (head.length === 8) head.writeUInt16BE(body.length, 2);
  if (head.length === 14) head.writeUInt32BE(body.length, 6);
  return Buffer.concat([head, body]);
}

/** A connection of the load's, by any transport. */
export interface Line {
  /** Given each piece of a message as it comes. The bytes are only lent. */
  onPayload: (bytes: Buffer, start: number, end: number) => void;
  /** Called when what has arrived so far has been read. */
  onRead: () => void;
  /** Whether the server has ended it. */
  readonly lost: boolean;
  /** Whether the server has yet to take some of what was written. */
  readonly backedUp: boolean;
  write(bytes: Buffer): void;
  pause(): void;
  close(): void;
}

/** A WebSocket client that decodes no text, so that it can keep up with the servers. */
export class Link implements Line {
  onPayload: Line["onPayload"] = () => {};
  onRead: Line["onRead"] = () => {};
  lost = false;
  #socket!: Socket;
  #upgraded = false;
  #onMessage: (() => void) | undefined;
  #onUpgrade: (() => void) | undefined;
  #carried: Buffer = NOTHING;
  #payloadLeft = 0;
  #unsent: Buffer = NOTHING;

  /** Resolves when it has joined the room. */
  static async open(port: number, dialect: Dialect, room: number): Promise<Link> {
    const link = new Link();
    const { promise, resolve, reject } = Promise.withResolvers<Link>();
    const steps = dialect.join(room);
    link.#onMessage = () => {
      if (steps.length > 0) return link.write(frame(steps.shift()!));
      link.#onMessage = undefined;
      resolve(link);
    };
    link.#socket = await Bun.connect({
      hostname: "127.0.0.1",
      port,
      socket: {
        data: (_socket, bytes) => link.#read(bytes),
        drain: () => link.write(NOTHING),
        close() {
          link.lost = true;
          reject(new Error("The server closed a connection that was joining."));
        },
      },
    });
    link.#socket.setNoDelay(true);
    link.write(Buffer.from([
      `GET ${dialect.path} HTTP/1.1`,
      `Host: 127.0.0.1:${port}`,
      "Upgrade: websocket",
      "Connection: Upgrade",
      `Sec-WebSocket-Key: ${btoa(crypto.randomUUID().slice(0, 16))}`,
      "Sec-WebSocket-Version: 13",
      ...dialect.subprotocol ? [`Sec-WebSocket-Protocol: ${dialect.subprotocol}`] : [],
      "\r\n",
    ].join("\r\n")));
    if (dialect.silent) link.#onUpgrade = link.#onMessage;
    return promise;
  }

  write(bytes: Buffer): void {
    const all = this.#unsent.length > 0 ? Buffer.concat([this.#unsent, bytes]) : bytes;
    const written = Math.max(0, this.#socket.write(all));
    this.#unsent = written < all.length ? Buffer.from(all.subarray(written)) : NOTHING;
  }

  get backedUp(): boolean {
    return this.#unsent.length > 0;
  }

  pause(): void {
    this.#socket.pause();
  }

  close(): void {
    this.#socket.terminate();
  }

  #read(chunk: Buffer): void {
    const bytes = this.#carried.length > 0 ? Buffer.concat([this.#carried, chunk]) : chunk;
    let at = 0;
    if (!this.#upgraded) {
      const end = bytes.indexOf("\r\n\r\n");
      if (end < 0) return void (this.#carried = Buffer.from(bytes));
      if (bytes.toString("latin1", 9, 12) !== "101") return this.close();
      this.#upgraded = true;
      this.#onUpgrade?.();
      at = end + 4;
    }
    for (let next = -1; at < bytes.length; at = next) {
      next = this.#payloadLeft > 0 ? this.#readPayload(bytes, at) : this.#readHead(bytes, at);
      if (next === at) break;
    }
    this.#carried = at < bytes.length ? Buffer.from(bytes.subarray(at)) : NOTHING;
    this.onRead();
  }

  #readPayload(bytes: Buffer, at: number): number {
    const end = Math.min(bytes.length, at + this.#payloadLeft);
    this.#payloadLeft -= end - at;
    this.onPayload(bytes, at, end);
    if (this.#payloadLeft === 0) this.#onMessage?.();
    return end;
  }

  /** Gives `at` again if more bytes are needed. */
  #readHead(bytes: Buffer, at: number): number {
    if (at + 2 > bytes.length) return at;
    const opcode = bytes[at]! & 15;
    const short = bytes[at + 1]!;
    const start = at + (short < 126 ? 2 : short === 126 ? 4 : 10);
    if (start > bytes.length) return at;
    if (short >= 126) {
      this.#payloadLeft = short === 126 ? bytes.readUInt16BE(at + 2) : bytes.readUInt32BE(at + 6);
      return start;
    }
    // Socket.IO's ping is the only message of one byte.
    if (opcode < CLOSE && short !== 1) {
      this.#payloadLeft = short;
      return start;
    }
    if (start + short > bytes.length) return at;
    if (opcode === CLOSE) this.lost = true;
    if (opcode === PING) this.write(frame(bytes.subarray(start, start + short), PONG));
    if (opcode === TEXT) this.write(frame("3"));
    return start + short;
  }
}

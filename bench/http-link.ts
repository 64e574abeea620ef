import { Buffer } from "node:buffer";
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import type { Dialect } from "./dialects.ts";
import type { Line } from "./link.ts";

const PING = "event: ping\ndata: ";

/** One message in the body of a POST. */
export const framed = (text: string): Buffer => Buffer.from(`${text.length}:${text}`);

/** A client of the fallback that decodes no text. It has one request on its way at a time. */
export class HttpLink implements Line {
  onPayload: Line["onPayload"] = () => {};
  onRead: Line["onRead"] = () => {};
  lost = false;
  readonly #down: Socket;
  readonly #up: Socket;
  readonly #queue: Buffer[] = [];
  #address: string[] = [];
  #count = 0;
  #ping: number | undefined;
  #waiting = false;

  /** Resolves when it has joined the room. */
  static async open(port: number, dialect: Dialect, room: number): Promise<HttpLink> {
    const link = new HttpLink(port);
    let text = "";
    const upTo = async (pattern: RegExp): Promise<RegExpExecArray> => {
      while (!pattern.test(text)) await once(link.#down, "data");
      return pattern.exec(text)!;
    };
    link.onPayload = (bytes) => text += bytes;
    link.#down.write(head(`open ${dialect.subprotocol}`, "", 0));
    link.#address = JSON.parse((await upTo(/data: (\[".*\])\n/))[1]!);
    for (const step of dialect.join(room)) link.write(framed(step));
    if (dialect.join(room).length > 0) await upTo(/"type":"reply".*\n/);
    link.onPayload = () => {};
    return link;
  }

  private constructor(port: number) {
    const socket = (): Socket =>
      connect(port, "127.0.0.1").setNoDelay(true).on("error", () => this.lost = true);
    this.#down = socket().on("data", (bytes: Buffer) => this.#read(bytes))
      .on("close", () => this.lost = true);
    this.#up = socket().on("data", (bytes: Buffer) => {
      this.lost ||= !bytes.includes(" 204 ");
      this.#waiting = false;
      this.#post();
    });
  }

  get backedUp(): boolean {
    return this.#queue.length > 0;
  }

  write(bytes: Buffer): void {
    this.#queue.push(Buffer.from(bytes));
    this.#post();
  }

  pause(): void {
    this.#down.pause();
  }

  close(): void {
    for (const socket of [this.#down, this.#up]) socket.destroy();
  }

  #read(bytes: Buffer): void {
    this.onPayload(bytes, 0, bytes.length);
    // The answer to a later ping makes up for one that was cut in two.
    const at = bytes.lastIndexOf(PING);
    if (at >= 0) this.#ping = parseInt(bytes.toString("latin1", at + PING.length, at + 40));
    this.onRead();
    this.#post();
  }

  #post(): void {
    if (this.#waiting || (!this.#ping && this.#queue.length === 0)) return;
    const [name, secret] = this.#address;
    const body = Buffer.concat(this.#ping ? [] : this.#queue.splice(0));
    const words = this.#ping ? `pong ${name} ${this.#ping}` : `send ${name} ${this.#count++}`;
    [this.#waiting, this.#ping] = [true, undefined];
    this.#up.write(Buffer.concat([head(words, secret!, body.length), body]));
  }
}

function head(words: string, secret: string, length: number): Buffer {
  return Buffer.from(
    `POST / HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: ${length}\r\n` +
      `X-Topicwire-Fallback: ${words}\r\nX-Topicwire-Secret: ${secret}\r\n\r\n`,
  );
}

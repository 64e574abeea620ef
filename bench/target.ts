import type { Buffer } from "node:buffer";
import { connect, type Socket } from "node:net";
import { PLAIN, V1 } from "./dialects.ts";
import { HttpLink } from "./http-link.ts";
import { frame, type Line, Link } from "./link.ts";

type Answer = { id?: number; msg?: unknown; error?: { message: string } };

/** A well-behaved client. */
export class Caller {
  readonly socket: WebSocket;
  readonly #waiting = new Map<number, (answer: Answer) => void>();
  #lastId = 0;

  constructor(url: string) {
    this.socket = new WebSocket(url);
    this.socket.onmessage = ({ data }) => {
      const answer: Answer = JSON.parse(data);
      this.#waiting.get(answer.id!)?.(answer);
      this.#waiting.delete(answer.id!);
    };
    this.socket.onclose = ({ code }) => {
      for (const settle of this.#waiting.values()) settle({ error: { message: `Close ${code}` } });
    };
  }

  call<Reply>(route: string, msg?: unknown): Promise<Reply> {
    const id = ++this.#lastId;
    this.socket.send(JSON.stringify({ route, msg, id }));
    return new Promise((resolve, reject) =>
      this.#waiting.set(
        id,
        ({ msg, error }) => error ? reject(new Error(error.message)) : resolve(msg as Reply),
      )
    );
  }
}

export interface FloodOptions {
  path?: string;
  /** Whether to use the fallback. */
  overHttp?: boolean;
  /** Messages that each new connection starts with. */
  first?: string[];
  /** By default, it reads nothing. */
  reads?: boolean;
  /** The pause between two writes. By default, it writes as fast as the server reads. */
  everyMs?: number;
}

/** The server of one hostile run, as its clients see it. */
export class Target {
  readonly url: string;
  /** When the attack is to stop. */
  end = Infinity;
  over = false;
  readonly #port: number;
  readonly #closers: (() => void)[] = [];

  constructor(port: number) {
    this.#port = port;
    this.url = `http://127.0.0.1:${port}`;
  }

  async caller(): Promise<Caller> {
    const caller = new Caller(this.url.replace("http", "ws"));
    this.#closers.push(() => caller.socket.close());
    await new Promise((opened) => caller.socket.onopen = opened);
    return caller;
  }

  /** Does `step` again and again, until the end. */
  async repeat(step: (n: number) => unknown): Promise<void> {
    for (let n = 0; performance.now() < this.end; n++) await step(n);
  }

  /** Sends until the end, on a new connection whenever the server has closed the last. */
  flood(make: (n: number) => Buffer, options: FloodOptions = {}): Promise<void> {
    const { path = "/", first = [], reads, overHttp, everyMs = 1 } = options;
    let [link, sent] = [undefined as Line | undefined, 0];
    this.#closers.push(() => link?.close());
    return this.repeat(async () => {
      if (!link || link.lost) {
        link?.close();
        const dialect = { ...overHttp ? V1 : PLAIN, path, silent: true, join: () => [] };
        link = await (overHttp ? HttpLink : Link).open(this.#port, dialect, 0);
        if (!reads) link.pause();
        for (const text of first) link.write(frame(text));
      }
      if (!link.backedUp) link.write(make(sent++));
      await Bun.sleep(everyMs);
    });
  }

  /** Sends an HTTP request as it is spelled, and reads nothing of the answer. */
  stall(lines: string[], body: string = ""): void {
    const socket: Socket = connect(this.#port, "127.0.0.1").on("error", () => {}).pause();
    socket.write([...lines, "Host: 127.0.0.1", "\r\n"].join("\r\n") + body);
    this.#closers.push(() => socket.destroy());
  }

  [Symbol.dispose](): void {
    for (const close of this.#closers) close();
  }
}

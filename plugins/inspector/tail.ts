import type { App } from "../../portable.ts";
import { formatPayload } from "./redact.ts";

interface Line {
  readonly n: number;
  readonly at: number;
  readonly kind: "packet" | "reply" | "event" | "error";
  /** The route, or the topic and event. */
  readonly where: string;
  readonly connection: string | undefined;
  readonly payload: string;
}

const MAX_UNREAD = 500;
const MAX_BUSY_MS_PER_READ = 50;
const MAX_WHERE = 1000;
const IDLE_MS = 3000;

/** Records recent traffic, but only while someone keeps polling `read`. */
export class Tail {
  readonly #app: App;
  #lines: Line[] = [];
  #count = 0;
  #sinceRead = 0;
  #busyMs = 0;
  #stops: (() => void)[] = [];
  #idle: ReturnType<typeof setTimeout> | undefined;

  constructor(app: App) {
    this.#app = app;
  }

  get listening(): boolean {
    return this.#stops.length > 0;
  }

  /** Returns the lines numbered above `after`, and the newest number, counting skipped lines. */
  read(after: number): { lines: Line[]; newest: number } {
    if (!this.listening) this.#listen();
    clearTimeout(this.#idle);
    this.#idle = setTimeout(() => this.stop(), IDLE_MS);
    this.#lines = this.#lines.slice(-MAX_UNREAD);
    this.#sinceRead = this.#busyMs = 0;
    return {
      lines: this.#lines.filter(({ n }) => n > after || after > this.#count),
      newest: this.#count,
    };
  }

  stop(): void {
    clearTimeout(this.#idle);
    for (const stop of this.#stops.splice(0)) stop();
    this.#lines = [];
  }

  #listen(): void {
    const app = this.#app;
    this.#stops = [
      app.on(
        "message.received",
        ({ route, msg, connection }) =>
          this.#add("packet", route, connection.id, route === "/$auth" ? "[hidden]" : msg),
      ),
      app.on(
        "message.answered",
        ({ route = "", msg, error, connection }) =>
          this.#add(error ? "error" : "reply", route, connection.id, error ?? msg),
      ),
      app.on(
        "message.sent",
        ({ topic = "direct", event, msg, connection }) =>
          this.#add("event", `${topic} ${event}`, connection?.id, msg),
      ),
      app.on(
        "error",
        ({ error, route, source, connection }) =>
          this.#add("error", route ?? source, connection?.id, String(error)),
      ),
    ];
  }

  #add(kind: Line["kind"], where: string, connection: string | undefined, payload: unknown): void {
    const n = ++this.#count;
    // Under load, skip lines until the next read, so that the inspector stays cheap.
    if (++this.#sinceRead > MAX_UNREAD || this.#busyMs > MAX_BUSY_MS_PER_READ) return;
    const at = Date.now();
    // Copy through JSON, because a sliced string would keep the whole original in memory.
    const line = { n, at, kind, where: where.slice(0, MAX_WHERE), connection };
    this.#lines.push(JSON.parse(JSON.stringify({ ...line, payload: formatPayload(payload) })));
    this.#busyMs += Date.now() - at;
  }
}

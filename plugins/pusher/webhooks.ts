import type { App, Middleware } from "../../portable.ts";
import { WEBHOOK } from "./decode.ts";
import { socketIdOf } from "./names.ts";
import type { Config, WEBHOOK_EVENTS } from "./options.ts";
import { sign } from "./signatures.ts";

export interface WebhookEvent {
  readonly name: (typeof WEBHOOK_EVENTS)[number];
  readonly channel: string;
  readonly [field: string]: unknown;
}

const MAX_WAITING = 10_000;
const MAX_WAITING_CHARS = 8 * 2 ** 20;
const REQUEST_CHARS = 256 * 1024;
const REQUEST_EVENTS = 100;
const TIMEOUT_MS = 10_000;
/** These add up to about five minutes, which is how long Pusher retries. */
const RETRY_DELAYS_MS = [500, 1000, 2000, 4000, 8000, 15_000, 30_000, 60_000, 60_000, 120_000];
const WARN_MS = 60_000;

/** Sends this node's webhooks, in order, one request at a time. */
export class Webhooks {
  readonly #config: Config;
  readonly #log: App["log"];
  readonly #queuedJson: string[] = [];
  readonly #stop = new AbortController();
  #length = 0;
  #sending: Promise<void> | undefined;
  #inFlight = 0;
  #dropped = 0;
  #warnedAt = 0;

  constructor(config: Config, log: App["log"]) {
    this.#config = config;
    this.#log = log;
  }

  add(event: WebhookEvent): void {
    if (this.#config.webhooks!.events?.includes(event.name) === false) return;
    const json = JSON.stringify(event);
    if (this.#queuedJson.length >= MAX_WAITING || this.#length + json.length > MAX_WAITING_CHARS) {
      this.#dropped++;
      return Date.now() - this.#warnedAt > WARN_MS ? this.#reportDropped() : undefined;
    }
    this.#queuedJson.push(json);
    this.#length += json.length;
    this.#sending ??= this.#sendAll();
  }

  readonly middleware: Middleware = (c, next) => {
    const about: { channel: string } | undefined = Reflect.get(c.meta, WEBHOOK);
    if (!about) return next();
    const data = typeof c.msg === "string" ? c.msg : JSON.stringify(c.msg);
    const socket_id = socketIdOf(c.connection.id);
    return next().then(() => this.add({ name: "client_event", ...about, data, socket_id }));
  };

  /** Keeps sending for up to `ms`, and then logs how many events were left unsent. */
  async stop(ms: number): Promise<void> {
    const timer = setTimeout(() => this.#stop.abort(), ms);
    await this.#sending;
    clearTimeout(timer);
    this.#stop.abort();
    const count = this.#queuedJson.length + this.#inFlight;
    if (count > 0) this.#log.warn("pusher stopped with {count} webhook events unsent.", { count });
  }

  async #sendAll(): Promise<void> {
    // Wait a tick, so that events from the same tick share a request.
    await this.#pause(0);
    while (this.#queuedJson.length > 0 && !this.#stop.signal.aborted) {
      await this.#send(this.#take());
    }
    this.#sending = undefined;
    if (this.#dropped > 0) this.#reportDropped();
  }

  #take(): string[] {
    let [count, length] = [0, 0];
    while (count < Math.min(REQUEST_EVENTS, this.#queuedJson.length) && length < REQUEST_CHARS) {
      length += this.#queuedJson[count++]!.length;
    }
    this.#length -= length;
    return this.#queuedJson.splice(0, count);
  }

  async #send(events: readonly string[]): Promise<void> {
    const body = `{"time_ms":${Date.now()},"events":[${events.join(",")}]}`;
    const count = this.#inFlight = events.length;
    let cause = await this.#post(body);
    if (cause) {
      this.#log.warn("A webhook of pusher failed, and will be tried again: {cause}", { cause });
    }
    for (const ms of RETRY_DELAYS_MS) {
      if (!cause) break;
      await this.#pause(ms);
      if (this.#stop.signal.aborted) return;
      cause = await this.#post(body);
    }
    this.#inFlight = 0;
    if (cause) {
      this.#log.error("pusher gave up on {count} webhook events: {cause}", { count, cause });
    }
  }

  /** Returns the reason for a failure, or undefined. Never quotes the URL, which may be secret. */
  async #post(body: string): Promise<string | undefined> {
    const { key, webhooks } = this.#config;
    const slow = new AbortController();
    const timer = setTimeout(() => slow.abort(), TIMEOUT_MS);
    try {
      const response = await fetch(webhooks!.url, {
        method: "POST",
        body,
        headers: {
          "content-type": "application/json",
          "x-pusher-key": key,
          "x-pusher-signature": sign(this.#config, body),
        },
        redirect: "manual",
        signal: AbortSignal.any([this.#stop.signal, slow.signal]),
      });
      response.body?.cancel().catch(() => {});
      return response.ok ? undefined : `The answer was ${response.status}.`;
    } catch {
      return slow.signal.aborted ? "No answer came in time." : "The URL could not be reached.";
    } finally {
      clearTimeout(timer);
    }
  }

  #pause(ms: number): Promise<void> {
    const { signal } = this.#stop;
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        signal.removeEventListener("abort", end);
        resolve();
      };
      const timer = setTimeout(end, signal.aborted ? 0 : ms);
      signal.addEventListener("abort", end);
    });
  }

  #reportDropped(): void {
    this.#log.error("pusher dropped {count} webhook events, because its queue was full.", {
      count: this.#dropped,
    });
    [this.#dropped, this.#warnedAt] = [0, Date.now()];
  }
}

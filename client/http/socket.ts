import { readEvents } from "./events.ts";

interface Listener {
  message(text: string): void;
  closed(code: number, reason: string): void;
}

/** The most characters in one POST, to stay under the 256 KiB that every server accepts. */
const BATCH_LENGTH = 64 * 1024;
/** Retrying is safe, because requests are numbered and the server ignores repeats. */
const RETRY_DELAYS_MS = [50, 250, 1000];
/** A connection slower than this is treated as dead. */
const MIN_BYTES_PER_MS = 8;
/** After a POST is refused, how long to wait for the event stream to bring the close reason. */
const CLOSE_REASON_MS = 1000;

export function post(
  href: string,
  words: string,
  init: RequestInit,
  secret?: string,
): Promise<Response> {
  const headers = { "x-topicwire-fallback": words, ...secret && { "x-topicwire-secret": secret } };
  return fetch(href, {
    method: "POST",
    credentials: "include",
    cache: "no-store",
    headers,
    ...init,
  });
}

/** Emulates a socket: frames arrive as server-sent events, and packets leave in numbered POSTs. */
export class HttpSocket {
  readonly #href: string;
  readonly #patience: number;
  readonly #listener: Listener;
  readonly #stream = new AbortController();
  readonly #queue: string[] = [];
  /** The name and secret that POSTs must show. Undefined until the first event brings them. */
  #address: [name: string, secret: string] | undefined;
  #count = 0;
  #sending: Promise<void> | undefined;
  #unansweredPing: number | undefined;
  #ponging = false;
  #status: "open" | "refused" | "closing" | "closed" = "open";
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(href: string, protocols: string[], patience: number, listener: Listener) {
    this.#href = href;
    this.#patience = patience;
    this.#listener = listener;
    const lost = (): void => this.#end(1006, "");
    post(href, `open ${protocols}`, { signal: this.#stream.signal })
      .then(({ ok, body }) =>
        ok && body ? readEvents(body, (...event) => this.#onEvent(...event)) : undefined
      )
      .then(lost, lost);
  }

  send(text: string): void {
    if (this.#status !== "open") return;
    this.#queue.push(`${text.length}:${text}`);
    this.#sending ??= this.#sendAll();
  }

  /** Sends any queued messages, and then closes. */
  async close(code: number = 1000): Promise<void> {
    const isOpen = this.#status === "open" && this.#address;
    if (this.#status === "closed") return;
    this.#status = "closing";
    if (isOpen) await this.#sending;
    if (isOpen && this.#status === "closing") await this.#post("close", code);
    this.#end(code, "");
  }

  #onEvent(event: string, data: string): void {
    if (event === "open") this.#address = JSON.parse(data);
    else if (event === "close") this.#end(...JSON.parse(data) as [number, string]);
    else if (event === "ping") void this.#pong(Number(data));
    else if (event === "" && this.#status !== "closed") this.#listener.message(data);
  }

  async #sendAll(): Promise<void> {
    // Wait a microtask, so that messages sent in the same tick share a POST.
    await Promise.resolve();
    while (this.#queue.length > 0 && this.#status !== "closed") {
      let [count, length] = [1, this.#queue[0]!.length];
      while ((length += this.#queue[count]?.length ?? Infinity) <= BATCH_LENGTH) count++;
      if (!await this.#post("send", this.#count++, this.#queue.splice(0, count).join(""))) break;
    }
    this.#sending = undefined;
  }

  /** Answers a ping in a POST of its own, so that the pong does not wait behind a large body. */
  async #pong(token: number): Promise<void> {
    this.#unansweredPing = token;
    if (this.#ponging) return;
    this.#ponging = true;
    while (this.#unansweredPing !== undefined && this.#status === "open") {
      [token, this.#unansweredPing] = [this.#unansweredPing, undefined];
      await this.#post("pong", token);
    }
    this.#ponging = false;
  }

  /** POSTs with retries, and returns whether the server accepted. If not, sending stops. */
  async #post(verb: string, n: number, body?: string): Promise<boolean> {
    const [name, secret] = this.#address!;
    for (const pause of [...RETRY_DELAYS_MS, undefined]) {
      const signal = AbortSignal.timeout(
        Math.ceil(this.#patience + (body?.length ?? 0) * 3 / MIN_BYTES_PER_MS),
      );
      const [status, text] = await post(
        this.#href,
        `${verb} ${name} ${n}`,
        { body, signal },
        secret,
      )
        .then(async (response) => [response.status, await response.text()] as const)
        .catch(() => [503, ""] as const);
      if (status === 204 || (status === 409 && text.includes(`"repeated"`))) return true;
      if (status < 500 || pause === undefined || this.#status !== "open") break;
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
    if (this.#status === "closing") this.#end(1006, "");
    if (this.#status !== "open") return false;
    this.#status = "refused";
    this.#timer = setTimeout(() => this.#end(1006, ""), CLOSE_REASON_MS);
    return false;
  }

  #end(code: number, reason: string): void {
    if (this.#status === "closed") return;
    this.#status = "closed";
    clearTimeout(this.#timer);
    this.#stream.abort();
    this.#listener.closed(code, reason);
  }
}

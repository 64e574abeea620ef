import { Buffer } from "node:buffer";
import net from "node:net";

/** Stands where a `RawSocket` would, over the fallback. It shares no code with the client. */
export class RawFallback {
  status;
  headers = new Headers();
  body = "";
  pings = 0;
  answersPings = true;
  closed;
  /** From the first event. */
  name;
  secret;
  #url;
  #headers;
  #tcp;
  #onText;
  /** Gives the server for the next request. */
  #origin;
  #count = 0;
  #queue = [];
  #sending = Promise.resolve();
  #pausing = false;

  constructor(origin) {
    this.#origin = origin;
  }

  /** It speaks HTTP/1.1 itself, so that it can stall and be cut as a socket can. */
  open(url, { protocols = "", headers = {} } = {}, onText = () => {}) {
    const { hostname, port, pathname, search, host } = this.#url = new URL(url);
    [this.#headers, this.#onText] = [headers, onText];
    this.#tcp = net.connect({ host: hostname, port: Number(port) }).setNoDelay(true);
    const lines = Object.entries({
      host,
      "content-length": 0,
      "x-topicwire-fallback": `open ${protocols}`,
      ...headers,
    })
      .map(([name, value]) => `${name}: ${value}\r\n`);
    this.#tcp.write(`POST ${pathname}${search} HTTP/1.1\r\n${lines.join("")}\r\n`);
    const read = this.#read();
    read.next();
    return new Promise((resolve, reject) => {
      this.#tcp.on("error", reject);
      this.#tcp.on("close", () => {
        this.closed ??= { code: 1006, reason: "" };
        reject(new Error("The server hung up before answering."));
      });
      this.#tcp.on("data", (chunk) => {
        read.next(chunk);
        if (this.name || this.closed || (this.status && this.status !== 101)) resolve(this);
      });
    });
  }

  /** Gives the status and the error's code. */
  async post(words, body, { secret = this.secret, headers } = {}) {
    const { pathname, search, origin } = this.#url;
    const response = await fetch((this.#origin?.() ?? origin) + pathname + search, {
      method: "POST",
      body,
      headers: {
        ...this.#headers,
        "x-topicwire-fallback": words,
        "x-topicwire-secret": secret,
        ...headers,
      },
    });
    const text = await response.text();
    return text.startsWith("{")
      ? `${response.status} ${JSON.parse(text).error.code}`
      : `${response.status}`;
  }

  frame(opcode, text) {
    if (opcode !== 1 || typeof text !== "string") {
      throw new Error("The fallback carries only text.");
    }
    if (this.#queue.push(`${text.length}:${text}`) > 1) return;
    this.#sending = this.#sending.then(async () => {
      while (this.#queue.length > 0) {
        let [count, length] = [1, this.#queue[0].length];
        while ((length += this.#queue[count]?.length ?? Infinity) < 65_536) count++;
        const request = [
          `send ${this.name} ${this.#count++}`,
          this.#queue.splice(0, count).join(""),
        ];
        // A kept-alive connection may have been closed.
        await this.post(...request).catch(() => this.post(...request)).catch(() => {});
      }
    });
  }

  together(send) {
    send();
  }

  close(code = 1000) {
    this.#sending = this.#sending.then(async () => {
      this.closed ??= { code: code ?? 1000, reason: "" };
      await this.post(`close ${this.name} ${code ?? 1000}`).catch(() => {});
      this.cut();
    });
  }

  /** What it has sent still arrives, as it would have on a socket. */
  cut() {
    this.#sending.then(() => this.#tcp.destroy());
  }

  pause() {
    this.#tcp.pause();
  }

  pauseAfterNext() {
    this.#pausing = true;
  }

  resume() {
    this.#tcp.resume();
  }

  *#read() {
    let buffer = Buffer.alloc(0);
    function* upTo(end) {
      let at;
      while ((at = buffer.indexOf(end)) < 0) buffer = Buffer.concat([buffer, yield]);
      return [buffer.subarray(0, at).toString(), buffer = buffer.subarray(at + end.length)][0];
    }
    const [first, ...lines] = (yield* upTo("\r\n\r\n")).split("\r\n");
    for (const line of lines) this.headers.append(...line.split(/: ?(.*)/, 2));
    const isStream = this.headers.get("content-type") === "text/event-stream";
    this.status = isStream ? 101 : Number(first.split(" ")[1]);
    while (!isStream) {
      this.body = buffer.toString();
      buffer = Buffer.concat([buffer, yield]);
    }
    const decoder = new TextDecoder();
    for (let rest = "", size; (size = parseInt(yield* upTo("\r\n"), 16)) > 0;) {
      const parts = [buffer];
      for (let have = buffer.length; have < size + 2;) have += parts[parts.push(yield) - 1].length;
      buffer = Buffer.concat(parts);
      const events = (rest + decoder.decode(buffer.subarray(0, size), { stream: true })).split(
        "\n\n",
      );
      buffer = buffer.subarray(size + 2);
      rest = events.pop();
      for (const event of events.filter((each) => each !== ":")) {
        this.#take(
          ...event.startsWith("event") ? event.slice(7).split("\ndata: ") : ["", event.slice(6)],
        );
      }
    }
    this.#tcp.destroy();
  }

  #take(event, data) {
    if (event === "open") [this.name, this.secret] = JSON.parse(data);
    else if (event === "close") {
      const [code, reason] = JSON.parse(data);
      this.closed = { code, reason };
      this.#tcp.destroy();
    } else if (event === "ping") {
      this.pings++;
      if (this.answersPings) this.post(`pong ${this.name} ${data}`).catch(() => {});
    } else {
      if (this.#pausing) this.pause();
      this.#pausing = false;
      this.#onText(data);
    }
  }
}

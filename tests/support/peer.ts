import { Buffer } from "node:buffer";
import { RawSocket } from "./raw-socket.ts";
import { until } from "./wait.ts";

export const V1 = { protocols: "topicwire.v1" };

/** A client of the native protocol that keeps everything it is sent. */
export class Peer {
  socket = new RawSocket();
  /** Each WebSocket message, as text. */
  messages = [];
  /** Each frame, with arrays unpacked. */
  frames = [];
  id;
  /** Awaited before each `ask`. */
  beforeStep;
  #lastId = 0;
  #received = 0;
  #acknowledged = 0;

  async open(url, options = {}) {
    await this.socket.open(url, options, (text) => {
      this.messages.push(text);
      if (options.text) return;
      for (const frame of [JSON.parse(text)].flat()) this.frames.push(frame);
      this.#received += Buffer.byteLength(text);
      if (this.#received - this.#acknowledged >= this.frames[0].ackBytes) {
        this.send({ route: "/$ack", msg: { bytes: this.#acknowledged = this.#received } });
      }
    });
    if (options.welcome !== false) this.id = (await this.next({ type: "welcome" })).connection;
    return this;
  }

  send(packet) {
    this.socket.frame(1, typeof packet === "string" ? packet : JSON.stringify(packet));
  }

  /** Sends a packet, and gives the reply or error frame. */
  async ask(route, msg, rest = {}) {
    if (this.beforeStep) await this.beforeStep();
    const id = `ask-${++this.#lastId}`;
    this.send({ route, msg, id, ...rest });
    return this.answer(id);
  }

  answer(id) {
    return this.next((frame) => frame.id === id && /^(reply|error)$/.test(frame.type));
  }

  /** Gives the reply's message, or throws. */
  async call(route, msg, rest) {
    const frame = await this.ask(route, msg, rest);
    if (frame.type === "error") throw new Error(`${route}: ${JSON.stringify(frame.error)}`);
    return frame.msg;
  }

  /** Gives the error's code, or "ok". */
  async outcome(route, msg, rest) {
    return (await this.ask(route, msg, rest)).error?.code ?? "ok";
  }

  all(pattern) {
    const matches = (frame) =>
      Object.entries(pattern).every(([k, v]) => Bun.deepEquals(frame[k], v));
    return this.frames.filter(typeof pattern === "function" ? pattern : matches);
  }

  /** The first matching frame, whether it has come already or is still to come. */
  next(pattern) {
    return until(() => this.all(pattern)[0], () => this.#describe(pattern));
  }

  /** The messages of the events so far. */
  events(pattern = {}) {
    return this.all({ type: "event", ...pattern }).map((frame) => frame.msg);
  }

  /** Waits for at least `count` events. */
  async collect(count, pattern = {}) {
    await until(
      () => this.events(pattern).length >= count,
      () => this.#describe({ count, pattern }),
    );
    return this.events(pattern);
  }

  closed() {
    return until(() => this.socket.closed, () => this.#describe("the close"));
  }

  #describe(wanted) {
    const seen = JSON.stringify(this.frames.slice(-8)).slice(0, 2000);
    return `${Bun.inspect(wanted)}, after ${seen}; closed: ${JSON.stringify(this.socket.closed)}`;
  }
}

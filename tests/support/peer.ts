import { RawSocket } from "./raw-socket.ts";
import { until } from "./wait.ts";

/** A client of the native protocol that keeps everything it is sent. */
export class Peer {
  socket = new RawSocket();
  /** Each WebSocket message, as text. */
  messages = [];
  /** Each frame, with arrays unpacked. */
  frames = [];
  id;
  #lastId = 0;

  async open(url, options = {}) {
    await this.socket.open(url, options, (text) => {
      this.messages.push(text);
      for (const frame of [JSON.parse(text)].flat()) this.frames.push(frame);
    });
    if (options.welcome !== false) this.id = (await this.next({ type: "welcome" })).connection;
    return this;
  }

  send(packet) {
    this.socket.frame(1, typeof packet === "string" ? packet : JSON.stringify(packet));
  }

  /** Sends a packet, and gives the reply or error frame. */
  ask(route, msg, rest = {}) {
    const id = `ask-${++this.#lastId}`;
    this.send({ route, msg, id, ...rest });
    return this.answer(id);
  }

  answer(id) {
    return this.next((frame) => frame.id === id && frame.type !== "chunk");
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

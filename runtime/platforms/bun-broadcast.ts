import type { Server, ServerWebSocket } from "bun";
import { Buffer } from "node:buffer";
import type { Message } from "../protocols/protocol.ts";
import type { Broadcast, Socket } from "./platform.ts";

type Native = ServerWebSocket<unknown>;

/** From this many bytes on, converting text to UTF-8 costs more than joining and leaving a topic. */
const WORTH_PUBLISHING = 2048;
const NOW = "topicwire:now";
/** In older versions of Bun, a socket that leaves its last topic loses what was just published. */
const ALWAYS = "topicwire:always";

/** Sends the same messages to many sockets of one Bun server. */
export class BunBroadcast implements Broadcast {
  readonly #server: Pick<Server<unknown>, "publish">;
  readonly #natives: (Native | undefined)[] = [];

  constructor(server: Pick<Server<unknown>, "publish">) {
    this.#server = server;
  }

  send(messages: readonly Message[], sockets: readonly Socket[], from: number, to: number): void {
    const natives = this.#natives as Native[];
    const count = to - from;
    // Gathered first, because between two writes each further object is a cache miss.
    for (let i = 0; i < count; i++) natives[i] = (sockets[from + i] as Socket & { ws: Native }).ws;
    if (wideBytes(messages) >= WORTH_PUBLISHING) this.#publish(messages, natives.slice(0, count));
    else for (let i = 0; i < count; i++) sendOnBun(natives[i]!, messages);
    this.#natives.fill(undefined, 0, count);
  }

  // Bun converts text that is not ASCII for each `send`, but only once for a `publish`.
  #publish(messages: readonly Message[], natives: readonly Native[]): void {
    for (const ws of natives) {
      ws.subscribe(ALWAYS);
      ws.subscribe(NOW);
    }
    for (const message of messages) this.#server.publish(NOW, message);
    for (const ws of natives) ws.unsubscribe(NOW);
  }
}

export function sendOnBun(ws: Native, messages: readonly Message[]): void {
  if (messages.length === 1) ws.send(messages[0]!);
  else sendCorked(ws, messages);
}

function sendCorked(ws: Native, messages: readonly Message[]): void {
  ws.cork(() => messages.forEach((message) => ws.send(message)));
}

/** The size of those messages that are text, but not ASCII. */
function wideBytes(messages: readonly Message[]): number {
  let wide = 0;
  for (const message of messages) {
    const bytes = Buffer.byteLength(message);
    if (bytes > message.length) wide += bytes;
  }
  return wide;
}

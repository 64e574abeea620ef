import type { Server, ServerWebSocket } from "bun";
import { Buffer } from "node:buffer";
import type { Message } from "../../api/protocol.ts";
import type { Broadcast, Socket } from "../../connections/socket.ts";

type Native = ServerWebSocket<unknown>;

/** From this size on, converting text to UTF-8 for each socket costs more than a Bun `publish`. */
const MIN_PUBLISH_BYTES = 2048;
/** Each message is compressed separately, so one shorter than this would hardly shrink. */
const MIN_DEFLATE_LENGTH = 256;
const SEND_TOPIC = "topicwire:now";
/** Sockets never leave this topic: older Bun drops pending messages on leaving the last topic. */
const PERMANENT_TOPIC = "topicwire:always";

export class BunBroadcast implements Broadcast<Native> {
  readonly #server: Pick<Server<unknown>, "publish">;
  /** The sockets that have joined `PERMANENT_TOPIC`. Joining again would waste a native call. */
  readonly #joined = new WeakSet<Native>();

  constructor(server: Pick<Server<unknown>, "publish">) {
    this.#server = server;
  }

  targetOf(socket: Socket): Native {
    return (socket as Socket & { ws: Native }).ws;
  }

  send(messages: readonly Message[], natives: readonly Native[], from: number, to: number): void {
    if (to - from > 1 && worthPublishing(messages)) {
      this.#publish(messages, natives.slice(from, to));
    } else for (let i = from; i < to; i++) sendOnBun(natives[i]!, messages);
  }

  // Bun converts text that is not ASCII for each `send`, but only once for a `publish`.
  #publish(messages: readonly Message[], natives: readonly Native[]): void {
    for (const ws of natives) {
      if (!this.#joined.has(ws)) {
        this.#joined.add(ws);
        ws.subscribe(PERMANENT_TOPIC);
      }
      ws.subscribe(SEND_TOPIC);
    }
    for (const message of messages) {
      this.#server.publish(SEND_TOPIC, message, worthDeflating(message));
    }
    for (const ws of natives) ws.unsubscribe(SEND_TOPIC);
  }
}

export function sendOnBun(ws: Native, messages: readonly Message[]): void {
  if (messages.length === 1) ws.send(messages[0]!, worthDeflating(messages[0]!));
  else sendCorked(ws, messages);
}

function sendCorked(ws: Native, messages: readonly Message[]): void {
  ws.cork(() => messages.forEach((message) => ws.send(message, worthDeflating(message))));
}

/** Bun ignores the result for a socket that has not negotiated compression. */
function worthDeflating(message: Message): boolean {
  return message.length >= MIN_DEFLATE_LENGTH;
}

/** Whether the messages have enough non-ASCII text for Bun's `publish` to be cheaper. */
function worthPublishing(messages: readonly Message[]): boolean {
  if (messages.length === 1 && messages[0]!.length * 3 < MIN_PUBLISH_BYTES) return false;
  let wide = 0;
  for (const message of messages) {
    const bytes = Buffer.byteLength(message);
    if (bytes > message.length && (wide += bytes) >= MIN_PUBLISH_BYTES) return true;
  }
  return false;
}

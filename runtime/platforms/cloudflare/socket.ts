import type { Message } from "../../api/protocol.ts";
import type { Socket } from "../../connections/socket.ts";
import { utf8Length } from "../../text/utf8.ts";
import type { HibernatingSocket } from "./workerd.ts";

export type Traffic = [sent: number, acknowledged: number];

/** workerd does not report unsent bytes, so the backlog is derived from the client's acks. */
export class CloudflareSocket implements Socket {
  readonly #ws: HibernatingSocket;
  readonly #counted: () => void;
  readonly ackBytes: number | undefined;
  readonly traffic: Traffic;
  /** Set after a failed start-up, to leave the WebSocket untouched for the next attempt. */
  detached = false;

  constructor(
    ws: HibernatingSocket,
    ackBytes: number | undefined,
    traffic: Traffic,
    counted: () => void,
  ) {
    this.#ws = ws;
    this.ackBytes = ackBytes;
    this.traffic = traffic;
    this.#counted = counted;
  }

  send(messages: readonly Message[]): void {
    if (this.detached) return;
    try {
      for (const message of messages) {
        this.#ws.send(message as string);
        if (this.ackBytes) this.traffic[0] += utf8Length(message as string);
      }
      if (this.ackBytes) this.#counted();
    } catch {
      // The socket has closed, and its close event will follow.
    }
  }

  backlog(): number {
    return this.traffic[0] - this.traffic[1];
  }

  acknowledge(bytes: number): void {
    // `bytes` can exceed our count, as it includes the automatic pongs sent during hibernation.
    this.traffic[0] = Math.max(this.traffic[0], bytes);
    this.traffic[1] = Math.max(this.traffic[1], bytes);
    this.#counted();
  }

  close(code: number, reason: string): void {
    if (!this.detached) closeSocket(this.#ws, code, reason);
  }
}

export function closeSocket(ws: HibernatingSocket, code: number, reason: string): void {
  try {
    // Codes 1005 and 1006 only report how a socket ended, and cannot be sent.
    ws.close(code === 1005 || code === 1006 ? 1000 : code, reason);
  } catch {
    // The socket has already closed.
  }
}

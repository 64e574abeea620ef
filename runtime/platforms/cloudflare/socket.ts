import type { Message } from "../../api/protocol.ts";
import type { Socket } from "../../connections/socket.ts";
import { utf8Length } from "../../text/utf8.ts";
import type { HibernatingSocket } from "./workerd.ts";

/** Bytes sent, and how many of them the client has reported. */
export type Traffic = [sent: number, acknowledged: number];

/** workerd reports no backlog, so a `topicwire.v1` client is asked what it has received. */
export class CloudflareSocket implements Socket {
  readonly #ws: HibernatingSocket;
  readonly #counted: () => void;
  readonly ackBytes: number | undefined;
  readonly traffic: Traffic;
  /** Set when another start of the application is to take the socket over. */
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
      // It has closed, and the event that says so is on its way.
    }
  }

  backlog(): number {
    return this.traffic[0] - this.traffic[1];
  }

  acknowledge(bytes: number): void {
    // The client also counts the pongs that were sent while the object slept.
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
    // These two only report how a socket has ended, and cannot be sent.
    ws.close(code === 1005 || code === 1006 ? 1000 : code, reason);
  } catch {
    // It has closed already.
  }
}

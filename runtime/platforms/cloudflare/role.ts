import type { Awaitable } from "../../base/awaitable.ts";
import type { HibernatingSocket } from "./workerd.ts";

export interface Clients {
  fetch(request: Request, kind: "client" | "file"): Promise<Response>;
  message(ws: HibernatingSocket, data: string | Uint8Array): Promise<void> | void;
  closed(ws: HibernatingSocket, code: number, reason: string): Promise<void> | void;
}

/** What a Durable Object acts as while awake: the single object, a gateway, home or registrar. */
export interface Role {
  readonly clients: Clients;
  /** Answers a batch of calls from another object of its shard. */
  answer(body: string): Awaitable<Response>;
  alarm(): Promise<void>;
}

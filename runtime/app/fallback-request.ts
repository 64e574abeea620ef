// What a request of the fallback says. docs/protocol.md describes it.

import { checkCloseCode } from "../connections/close-codes.ts";
import type { Post } from "../engines/operations.ts";

export const FALLBACK_HEADER = "x-topicwire-fallback";
export const SECRET_HEADER = "x-topicwire-secret";

const LATER = /^(send|pong|close) ([\da-f-]{36})@([\da-f]{0,32}) (\d{1,15})$/;

/** Whether it is one of the fallback's, or a browser's preflight for one. */
export function isFallback({ method, headers }: Request): boolean {
  if (method === "POST") return headers.has(FALLBACK_HEADER);
  return method === "OPTIONS" &&
    !!headers.get("access-control-request-headers")?.toLowerCase().includes(FALLBACK_HEADER);
}

/** For a request that opens a connection, the subprotocols that it offers. */
export function offerOf({ method, headers }: Request): string | undefined {
  const words = method === "POST"
    ? /^open(?: (.*))?$/.exec(headers.get(FALLBACK_HEADER) ?? "")
    : null;
  return words ? words[1] ?? "" : undefined;
}

/** What a later request's header says, if that is well-formed. */
export function postOf({ headers }: Request): Omit<Post, "proof"> | undefined {
  const [, verb, id, node, n] = LATER.exec(headers.get(FALLBACK_HEADER) ?? "") ?? [];
  try {
    if (verb === "close") checkCloseCode(Number(n));
  } catch {
    return undefined;
  }
  return verb
    ? { verb: verb as Post["verb"], connection: id!, node: node!, n: Number(n) }
    : undefined;
}

/** An opening request as middleware and hooks see it. Whatever they do for an upgrade, they do for this. */
export function asUpgrade(request: Request, offer: string): Request {
  const headers = new Headers(request.headers);
  for (const name of ["content-length", "transfer-encoding", "sec-websocket-protocol"]) {
    headers.delete(name);
  }
  headers.set("upgrade", "websocket");
  if (offer) headers.set("sec-websocket-protocol", offer);
  return new Request(request.url, { headers, cf: Reflect.get(request, "cf") } as RequestInit);
}

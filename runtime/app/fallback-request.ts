// Parses the requests of the HTTP fallback. docs/protocol.md describes their format.

import { checkCloseCode } from "../connections/close-codes.ts";
import type { Post } from "../engines/operations.ts";

export const FALLBACK_HEADER = "x-topicwire-fallback";
export const SECRET_HEADER = "x-topicwire-secret";

const POST_HEADER = /^(send|pong|close) ([\da-f-]{36})@([\da-f]{0,32}) (\d{1,15})$/;

/** Whether this is a fallback request, or a browser's CORS preflight for one. */
export function isFallback({ method, headers }: Request): boolean {
  if (method === "POST") return headers.has(FALLBACK_HEADER);
  return method === "OPTIONS" &&
    !!headers.get("access-control-request-headers")?.toLowerCase().includes(FALLBACK_HEADER);
}

/** Returns the subprotocols that an `open` request offers, or undefined for any other request. */
export function offeredSubprotocols({ method, headers }: Request): string | undefined {
  const words = method === "POST"
    ? /^open(?: (.*))?$/.exec(headers.get(FALLBACK_HEADER) ?? "")
    : null;
  return words ? words[1] ?? "" : undefined;
}

/** Parses the header of a `send`, `pong` or `close` request. Returns undefined if malformed. */
export function parsePostHeader({ headers }: Request): Omit<Post, "proof"> | undefined {
  const [, verb, id, node, n] = POST_HEADER.exec(headers.get(FALLBACK_HEADER) ?? "") ?? [];
  try {
    if (verb === "close") checkCloseCode(Number(n));
  } catch {
    return undefined;
  }
  return verb
    ? { verb: verb as Post["verb"], connection: id!, node: node!, n: Number(n) }
    : undefined;
}

/** Rewrites an `open` request as a WebSocket upgrade, so middleware and hooks treat both alike. */
export function asUpgrade(request: Request, offer: string): Request {
  const headers = new Headers(request.headers);
  for (const name of ["content-length", "transfer-encoding", "sec-websocket-protocol"]) {
    headers.delete(name);
  }
  headers.set("upgrade", "websocket");
  if (offer) headers.set("sec-websocket-protocol", offer);
  return new Request(request.url, { headers, cf: Reflect.get(request, "cf") } as RequestInit);
}

import type { Admission } from "../connections/socket.ts";
import { asUpgrade, offeredSubprotocols } from "./fallback-request.ts";
import { refuseMalformed } from "./malformed.ts";

/**
 * Carries an upgrade request through HTTP middleware. The application only records its approval
 * here. The platform upgrades afterwards, so middleware never sees a native upgrade response.
 */
export interface Handshake {
  /** The original request, before any mounting changed its path. */
  readonly request: Request;
  /** Set on approval, and called just before the upgrade. Returns a `Response` to refuse. */
  admit?: () => Admission | Response;
  /** Called instead of `admit` and an upgrade, for a client that asked for the HTTP fallback. */
  stream?: (headers: Headers) => Promise<Response>;
}

/** The key of the handshake in Hono's `c.env`. */
export const HANDSHAKE: unique symbol = Symbol.for("topicwire.handshake");

/** The key of the socket's peer address in Hono's `c.env`. */
export const ADDRESS: unique symbol = Symbol.for("topicwire.address");

export type Fetch = (request: Request, env?: object) => Response | Promise<Response>;

export function isUpgrade(request: Request): boolean {
  return request.method === "GET" && request.headers.get("upgrade")?.toLowerCase() === "websocket";
}

/** Runs an upgrade request through `fetch`. Returns a refusal, or an admission and its headers. */
export async function negotiate(
  request: Request,
  fetch: Fetch,
  env: object,
): Promise<Response | { admission: Admission; headers: Headers }> {
  const handshake: Handshake = { request };
  const response = await fetch(request, { ...env, [HANDSHAKE]: handshake });
  if (!handshake.admit || !response.ok) return response;
  const admission = handshake.admit();
  if (admission instanceof Response) return admission;
  const headers = headersOf(response);
  if (admission.subprotocol) headers.set("sec-websocket-protocol", admission.subprotocol);
  return { admission, headers };
}

/** Answers a plain HTTP request. The fallback's `open` request is handled like an upgrade. */
export function answer(request: Request, fetch: Fetch, env: object): Response | Promise<Response> {
  const offer = offeredSubprotocols(request);
  if (offer === undefined) return fetch(request, env);
  return refuseMalformed(request) ?? openStream({ request: asUpgrade(request, offer) }, fetch, env);
}

async function openStream(handshake: Handshake, fetch: Fetch, env: object): Promise<Response> {
  const response = await fetch(handshake.request, { ...env, [HANDSHAKE]: handshake });
  return handshake.stream && response.ok ? handshake.stream(headersOf(response)) : response;
}

/** Returns the headers that middleware set, without those that describe a body. */
function headersOf(response: Response): Headers {
  const headers = new Headers(response.headers);
  for (const name of ["content-type", "content-length", "content-encoding"]) headers.delete(name);
  return headers;
}

import type { Admission } from "../connections/socket.ts";
import { asUpgrade, offerOf } from "./fallback-request.ts";
import { refuseMalformed } from "./malformed.ts";

/**
 * An upgrade request on its way through HTTP middleware. The application only records its consent
 * here. The platform upgrades afterwards, so middleware never meets an upgrade's odd response.
 */
export interface Handshake {
  /** As the platform made it, before any mounting changed its path. */
  readonly request: Request;
  /** Called just before the upgrade. It gives a response instead when it refuses. */
  admit?: () => Admission | Response;
  /** Called in place of `admit` and an upgrade, for a client that has asked for the fallback. */
  stream?: (headers: Headers) => Promise<Response>;
}

/** The key of the handshake in Hono's `c.env`. */
export const HANDSHAKE: unique symbol = Symbol.for("topicwire.handshake");

/** The key, in the same place, of the address of the socket's other end. */
export const ADDRESS: unique symbol = Symbol.for("topicwire.address");

export type Fetch = (request: Request, env?: object) => Response | Promise<Response>;

export function isUpgrade(request: Request): boolean {
  return request.method === "GET" && request.headers.get("upgrade")?.toLowerCase() === "websocket";
}

/** Runs an upgrade request through `fetch`. Gives a refusal, or what to upgrade with. */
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

/** Answers a request that is no upgrade. One that opens a connection over HTTP is treated as one. */
export function answer(request: Request, fetch: Fetch, env: object): Response | Promise<Response> {
  const offer = offerOf(request);
  if (offer === undefined) return fetch(request, env);
  return refuseMalformed(request) ?? openStream({ request: asUpgrade(request, offer) }, fetch, env);
}

async function openStream(handshake: Handshake, fetch: Fetch, env: object): Promise<Response> {
  const response = await fetch(handshake.request, { ...env, [HANDSHAKE]: handshake });
  return handshake.stream && response.ok ? handshake.stream(headersOf(response)) : response;
}

/** Those that middleware has set. */
function headersOf(response: Response): Headers {
  const headers = new Headers(response.headers);
  for (const name of ["content-type", "content-length", "content-encoding"]) headers.delete(name);
  return headers;
}

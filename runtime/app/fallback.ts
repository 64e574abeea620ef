import type { Settings } from "../api/settings.ts";
import { RouteError } from "../base/errors.ts";
import type { AccessPolicy } from "../connections/access-policy.ts";
import type { Endpoint } from "../connections/endpoints.ts";
import type { FallbackSockets } from "../connections/fallback/sockets.ts";
import type { Admission } from "../connections/socket.ts";
import type { Engine } from "../engines/engine.ts";
import type { Post, PostOutcome } from "../engines/operations.ts";
import { native } from "../protocols/native.ts";
import { readBody } from "../protocols/read-body.ts";
import { digest } from "../text/digest.ts";
import {
  FALLBACK_HEADER,
  offeredSubprotocols,
  parsePostHeader,
  SECRET_HEADER,
} from "./fallback-request.ts";
import type { Phase } from "./phase.ts";

interface Parts {
  readonly settings: Pick<Settings, "fallback" | "limits">;
  readonly access: AccessPolicy;
  readonly sockets: FallbackSockets;
  readonly engine: Pick<Engine, "nodes">;
  readonly phase: Phase;
  endpointAt(path: string): Endpoint;
}

const REFUSALS = {
  malformed: [400, "The request is not one that the fallback has."],
  forbidden: [403, "This address, host or origin may not connect."],
  wrong_secret: [403, "This is not the connection's secret."],
  no_fallback: [
    404,
    "There is no fallback here. It needs the setting fallback, and a native endpoint.",
  ],
  repeated: [409, "A request with this number has been taken already."],
  out_of_order: [409, "An earlier request has yet to be taken."],
  no_connection: [410, "The connection has ended."],
  too_large: [413, "The body is over the limit messageBytes."],
  unavailable: [503, "The connection's node cannot be reached, or is stopping."],
} as const;

/** A client batches small messages into bodies of up to this size, whatever `messageBytes` is. */
const BATCH_BYTES = 256 * 1024;
/** Room for the `<length>:` prefix that frames each message in a body. */
const FRAMING_BYTES = 10;
/** A body of larger or unknown size is read only once the connection's node has accepted it. */
const SMALL_BYTES = 16 * 1024;
const SECRET_LENGTH = 32;

/** Handles the HTTP requests of clients whose WebSockets are blocked. */
export class Fallback {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Opens a connection unless `admit` refuses. `given` has the headers that middleware set. */
  async open(
    request: Request,
    endpoint: string,
    given: Headers,
    admit: () => Admission | Response,
  ): Promise<Response> {
    const { sockets, engine } = this.#parts;
    if (!this.#isEnabledAt(endpoint)) return refusal("no_fallback");
    const text = Array.from(
      crypto.getRandomValues(new Uint8Array(SECRET_LENGTH / 2)),
      (byte) => byte.toString(16).padStart(2, "0"),
    ).join("");
    const secret = { text, proof: await digest([text]) };
    const admission = admit();
    if (admission instanceof Response) return admission;
    const headers = new Headers(given);
    headers.set("content-type", "text/event-stream");
    // Stop proxies from buffering or compressing the stream, which would delay events.
    headers.set("cache-control", "no-store, no-transform");
    headers.set("x-accel-buffering", "no");
    return withCors(
      request,
      new Response(sockets.open(admission, engine.nodes.self, secret), { headers }),
    );
  }

  /** Answers all fallback requests but `open`. Like socket messages, they skip HTTP middleware. */
  async answer(request: Request, address: string): Promise<Response> {
    const { access, phase } = this.#parts;
    if (
      access.refuse(request, address) ?? access.refuseOrigin(request, address)
    ) {
      return refusal("forbidden");
    }
    // An `open` request gets here only if it bypassed the platform's handshake, so refuse it.
    if (
      !this.#isEnabledAt(new URL(request.url).pathname) ||
      offeredSubprotocols(request) !== undefined
    ) {
      return refusal("no_fallback");
    }
    if (request.method === "OPTIONS") return withCors(request, preflight());
    const outcome = request.headers.get(FALLBACK_HEADER) === "probe"
      ? phase.stopping ? "unavailable" : "ok"
      : await this.#handlePost(request).catch((error) => {
        if (!(error instanceof RouteError)) throw error;
        return error.code === "unavailable" ? "unavailable" as const : "malformed" as const;
      });
    const response = outcome === "ok"
      ? new Response(null, { status: 204 })
      : refusal(outcome ?? "no_connection");
    return withCors(request, response);
  }

  #isEnabledAt(path: string): boolean {
    const { settings, endpointAt } = this.#parts;
    return settings.fallback && endpointAt(path).protocol === native();
  }

  async #handlePost(request: Request): Promise<PostOutcome | undefined> {
    const [parsed, secret] = [parsePostHeader(request), request.headers.get(SECRET_HEADER)];
    if (!parsed) return "malformed";
    if (secret?.length !== SECRET_LENGTH) return "wrong_secret";
    const post = { ...parsed, proof: await digest([secret]) };
    if (post.verb !== "send") return this.#forward(post);
    const asked = !(Number(request.headers.get("content-length") ?? NaN) <= SMALL_BYTES);
    const outcome = asked ? await this.#forward({ ...post, verb: "ask" }) : "ok";
    return outcome === "ok"
      ? this.#forward({ ...post, asked, ...await this.#read(request) })
      : outcome;
  }

  async #read(request: Request): Promise<Pick<Post, "body" | "fault">> {
    const { messageBytes } = this.#parts.settings.limits;
    const bytes = await readBody(request, Math.max(messageBytes + FRAMING_BYTES, BATCH_BYTES));
    try {
      return bytes
        ? { body: new TextDecoder("utf-8", { fatal: true }).decode(bytes) }
        : { fault: "too_large" };
    } catch {
      return { fault: "malformed" };
    }
  }

  async #forward(post: Post): Promise<PostOutcome | undefined> {
    const { sockets, engine } = this.#parts;
    if (sockets.has(post.connection)) return await sockets.take(post);
    return (await engine.nodes.ask("post", post))[0];
  }
}

function refusal(code: keyof typeof REFUSALS): Response {
  const [status, message] = REFUSALS[code];
  return Response.json({ error: { code, message } }, { status });
}

function preflight(): Response {
  const headers = {
    "access-control-allow-methods": "POST",
    "access-control-allow-headers": `${FALLBACK_HEADER}, ${SECRET_HEADER}`,
    "access-control-max-age": "7200",
  };
  return new Response(null, { status: 204, headers });
}

/** Adds CORS headers for the request's origin, which the caller must already have checked. */
function withCors({ headers }: Request, response: Response): Response {
  const origin = headers.get("origin");
  if (origin === null) return response;
  response.headers.set("access-control-allow-origin", origin);
  response.headers.set("access-control-allow-credentials", "true");
  response.headers.append("vary", "origin");
  return response;
}

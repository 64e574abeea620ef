import type { ErrorBody, Frame, PacketId, Protocol } from "../api/protocol.ts";
import { checkOptions } from "../validation/options.ts";
import type { FallbackOptions } from "./raw.ts";
import { encodeWamp, type WampDialect, wampWith } from "./wamp.ts";

/** A client's request. Errors must echo these details, so they are encoded in the packet's id. */
interface Request {
  readonly kind: "call" | "subscribe" | "publish";
  /** The procedure or the topic, as the client spelled it. */
  readonly name: string;
  readonly id: PacketId | undefined;
  readonly params: string;
}

const [RESULT, ERROR] = [3, 4];
const [NORMAL, RECONNECT] = [1000, 1011];
const REFUSALS = ["forbidden", "unauthenticated"];
const TRANSIENT = ["internal", "unavailable", "timeout", "rate_limited"];
const NO_REFUSALS = [
  ...TRANSIENT,
  "not_found",
  "limit_exceeded",
  "invalid_message",
  "malformed",
  "cancelled",
];

/** WAMP v1 with the results, errors and refusals of GosWebSocketBundle. */
export function gos(options: FallbackOptions = {}): Protocol {
  checkOptions("gos", options, ["fallback"]);
  const { fallback } = options;
  return wampWith({ idOf, encode, closeAfter }, { fallback, cutOnStop: true });
}

const idOf: WampDialect["idOf"] = (kind, name, { id, msg }) =>
  `${JSON.stringify([kind, name, id])}\n${kind === "call" ? JSON.stringify(msg) : ""}`;

function requestOf(frame: Frame): Request | undefined {
  const text = "id" in frame && typeof frame.id === "string" ? frame.id : "";
  const end = text.indexOf("\n");
  if (end < 0) return undefined;
  const [kind, name, id] = JSON.parse(text.slice(0, end));
  return { kind, name, id: id ?? undefined, params: text.slice(end + 1) };
}

function encode(frame: Frame): string | undefined {
  const request = requestOf(frame);
  if (!request) return encodeWamp(frame);
  if (frame.type === "chunk") return encodeWamp({ ...frame, id: request.id });
  if (frame.type === "error") {
    const { error } = frame;
    if (request.kind === "call") return callError(request, error.message, numberOf(error));
    const code = isRefusal(request, frame) ? 401 : numberOf(error);
    const event = request.kind === "subscribe" ? "onSubscribe" : "onPublish";
    const details = { code, topic: {}, request: {}, event };
    return JSON.stringify([ERROR, request.name, request.name, error.message, details]);
  }
  if (frame.type !== "reply" || request.kind !== "call") return undefined;
  const { json = "null" } = frame;
  if (json === "null" || json === "false") return callError(request, "RPC Error", 500);
  return `[${RESULT},${JSON.stringify(request.id)},${/^[[{]/.test(json) ? json : `[${json}]`}]`;
}

function callError({ id, name, params }: Request, description: string, code: number): string {
  const head = JSON.stringify([ERROR, id, name, description]).slice(0, -1);
  return `${head},{"code":${code},"rpc":{},"params":${params},"request":{}}]`;
}

/** The error's code as a PHP exception's number, which is 0 by default. */
function numberOf({ code }: ErrorBody): number {
  return code === "not_found" ? 404 : /^\d{1,9}$/.test(code) ? Number(code) : 0;
}

/** Whether an error denies access. Custom codes do, unless a publish's handler threw them. */
function isRefusal({ kind }: Request, frame: Extract<Frame, { type: "error" }>): boolean {
  const { code } = frame.error;
  return kind === "subscribe" || frame.beforeHandler
    ? !NO_REFUSALS.includes(code)
    : REFUSALS.includes(code);
}

/** The Gos client ignores subscribe and publish errors, so closing is the only way to show one. */
const closeAfter: Protocol["closeAfter"] = (frame) => {
  const request = requestOf(frame);
  if (!request || request.kind === "call") return undefined;
  if (isRefusal(request, frame)) return NORMAL;
  // After a transient error, make the client reconnect, which makes it subscribe again.
  return request.kind === "subscribe" && TRANSIENT.includes(frame.error.code)
    ? RECONNECT
    : undefined;
};

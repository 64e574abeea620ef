import type { Frame, Message, Packet, PacketId, Protocol, ProtocolInput } from "../api/protocol.ts";
import { VERSION } from "../base/version.ts";
import { parseJson } from "../json/json.ts";
import { segmentsOf } from "../text/path-segments.ts";
import { checkOptions } from "../validation/options.ts";
import { type FallbackOptions, withFallback } from "./raw.ts";

const [WELCOME, PREFIX, CALL, RESULT, ERROR, SUBSCRIBE, UNSUBSCRIBE, PUBLISH, EVENT] = Array(9)
  .keys();
const MAX_PREFIXES = 100;
const MAX_NAME_LENGTH = 512;
/** The most connection ids in an audience. A message of the default size holds fewer. */
const MAX_LISTED = 30_000;

export interface WampOptions extends FallbackOptions {
  /** Stops with no close frame, because AutobahnJS 0.8 never reconnects after receiving one. */
  cutOnStop?: boolean;
}

export interface WampDialect extends Pick<Protocol, "encode" | "closeAfter"> {
  /** Returns a packet's id, which `encode` sees on the answer. `name` is as the client sent it. */
  idOf(kind: "call" | "subscribe" | "publish", name: string, packet: Packet): PacketId | undefined;
}

/** WAMP version 1, as Ratchet, Sandstone and AutobahnJS 0.8 speak it. */
export function wamp(options: WampOptions = {}): Protocol {
  checkOptions("wamp", options, ["cutOnStop", "fallback"]);
  return wampWith({ encode: encodeWamp, idOf: (_kind, _name, { id }) => id }, options);
}

export function wampWith({ idOf, ...dialect }: WampDialect, options: WampOptions): Protocol {
  return withFallback({
    ...dialect,
    subprotocols: ["wamp"],
    returnsOnlyIfCut: options.cutOnStop,
    read: (data, input) => read(data, input, idOf),
    refuse: (input) => input.close(1007, "That is no WAMP v1 message."),
  }, options.fallback);
}

function read(data: Message, input: ProtocolInput, idOf: WampDialect["idOf"]): boolean {
  const pass: (...about: Parameters<typeof idOf>) => void = (kind, name, packet) =>
    input.packet({ ...packet, id: idOf(kind, name, packet) });
  const message = parseJson(data, input);
  if (!Array.isArray(message)) return false;
  const [type, first, second, ...rest] = message as unknown[];
  if (type === CALL && typeof second === "string" && (isName(first) || Number.isFinite(first))) {
    const msg = rest.length === 1 && typeof rest[0] === "object" && rest[0] !== null
      ? rest[0]
      : rest;
    pass("call", second, { route: routeOf(second, input), msg, id: first as string | number });
    return true;
  }
  if (!isName(first)) return false;
  const topic = routeOf(first, input);
  if (type === SUBSCRIBE) pass("subscribe", first, { route: `${topic}/$subscribe`, label: first });
  else if (type === UNSUBSCRIBE) input.packet({ route: `${topic}/$unsubscribe` });
  else if (type === PREFIX && isName(second)) addPrefix(first, second, input);
  else if (type === PUBLISH && rest.slice(0, 2).some((ids) => Object(ids).length > MAX_LISTED)) {
    input.malformed(`An audience can list ${MAX_LISTED} connections.`);
  } else {
    const audience = type === PUBLISH && message.length > 2 && audienceOf(rest, input.connection);
    if (!audience) return false;
    pass("publish", first, { route: `${topic}/publish`, msg: second, audience });
  }
  return true;
}

function isName(value: unknown): value is string {
  return typeof value === "string" && value.length <= MAX_NAME_LENGTH;
}

function prefixesOf(input: ProtocolInput): Map<string, string> | undefined {
  return input.state.prefixes as Map<string, string> | undefined;
}

function addPrefix(prefix: string, uri: string, input: ProtocolInput): void {
  const prefixes = prefixesOf(input) ?? new Map();
  if (prefixes.size >= MAX_PREFIXES && !prefixes.has(prefix)) {
    return input.malformed(`A connection can have ${MAX_PREFIXES} prefixes.`);
  }
  input.state.prefixes = prefixes.set(prefix, uri);
  input.stateChanged();
}

/** A full URI loses its scheme: `http://example.com/a` is the route `/example.com/a`. */
function routeOf(name: string, input: ProtocolInput): string {
  const [, prefix, rest] = /^([^:]*):(?!\/\/)(.*)$/s.exec(name) ?? [];
  const uri = prefix === undefined ? undefined : prefixesOf(input)?.get(prefix);
  return "/" + (uri === undefined ? name : uri + rest).replace(/^[a-z]+:\/\/|^\/|\/$/g, "");
}

function audienceOf([exclude, eligible]: unknown[], me: string): Packet["audience"] {
  const ids = (list: unknown): list is string[] => Array.isArray(list) && list.every(isName);
  const except = exclude === true ? [me] : exclude || [];
  const only = eligible ?? [];
  if (!ids(except) || !ids(only)) return undefined;
  return {
    except: except.length > 0 ? except : undefined,
    only: only.length > 0 ? only : undefined,
  };
}

export function encodeWamp(frame: Frame): string | undefined {
  const message = (type: number | undefined, name: unknown, json = "null"): string =>
    `[${type},${JSON.stringify(name)},${json}]`;
  switch (frame.type) {
    case "welcome":
      return JSON.stringify([WELCOME, frame.connection, 1, `Topicwire/${VERSION}`]);
    case "event":
      return message(
        EVENT,
        frame.label ?? (frame.topic ? segmentsOf(frame.topic).join("/") : frame.event),
        frame.json,
      );
    case "reply":
      return frame.id === undefined ? undefined : message(RESULT, frame.id, frame.json);
    // WAMP has no message for the next three cases, so they go out as `topicwire/…` events.
    case "chunk":
      return message(
        EVENT,
        "topicwire/chunk",
        `{"id":${JSON.stringify(frame.id ?? null)},"msg":${frame.json ?? null}}`,
      );
    case "unsubscribed":
      return message(
        EVENT,
        "topicwire/unsubscribed",
        JSON.stringify({ topic: frame.label ?? frame.topic, reason: frame.reason }),
      );
    case "error": {
      const { code, message: description, issues } = frame.error;
      if (frame.id === undefined) {
        return message(EVENT, "topicwire/error", JSON.stringify(frame.error));
      }
      return JSON.stringify([
        ERROR,
        frame.id,
        `topicwire/error#${code}`,
        description,
        ...issues ? [issues] : [],
      ]);
    }
  }
}

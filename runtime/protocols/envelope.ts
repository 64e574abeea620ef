import type { Frame, Json, Message, Packet, Protocol, ProtocolInput } from "../api/protocol.ts";
import { parseJson } from "../json/json.ts";
import { checkOptions } from "../validation/options.ts";
import { type FallbackOptions, withFallback } from "./raw.ts";

export interface EnvelopeOptions extends FallbackOptions {
  /** The key that holds the name, such as `type`. */
  name: string;
  /** The key that holds the message, such as `data`. */
  data: string;
}

/** How one kind of server departs from the plain envelope format. */
export interface Dialect {
  /** Returns the packet for a message that is not an envelope. */
  bare?(data: Message): Packet | undefined;
  packet?(usual: Packet, input: ProtocolInput): Packet;
  /** Returns the name and message to send, if any. The default is `usualFrame`. */
  frame?(frame: Frame): [name: string, json: Json] | undefined;
  pong?: string;
  signInTries?: number;
}

/**
 * Named events in a JSON object, in both directions. A dot in a name is a `/` in the route. A reply
 * has its request's name, and an error has the name `error`.
 */
export function envelope(options: EnvelopeOptions): Protocol {
  checkOptions("envelope", options, ["name", "data", "fallback"]);
  if (!options?.name || !options.data) {
    throw new TypeError(`envelope needs its keys, as in { name: "type", data: "data" }.`);
  }
  return translate(options, {});
}

export function translate(keys: EnvelopeOptions, dialect: Dialect): Protocol {
  function read(data: Message, input: ProtocolInput): boolean {
    const fields = parseJson(data, input) as Record<string, unknown> | null | undefined;
    const name = fields?.[keys.name];
    const usual = typeof name === "string" && name.length <= 1024 &&
      {
        route: "/" + name.replaceAll("%", "%25").replaceAll(".", "/"),
        msg: fields![keys.data],
        id: name,
      };
    const packet = usual ? dialect.packet?.(usual, input) ?? usual : dialect.bare?.(data);
    if (packet) input.packet(packet);
    return packet !== undefined;
  }

  function encode(frame: Frame): string | undefined {
    if (frame.type === "pong") return dialect.pong;
    const [name, json] = (dialect.frame ?? usualFrame)(frame) ?? [];
    if (name === undefined) return undefined;
    return `{${JSON.stringify(keys.name)}:${JSON.stringify(name)},${JSON.stringify(keys.data)}:${
      json ?? null
    }}`;
  }

  const refuse = (input: ProtocolInput): void =>
    input.malformed(`A message is a JSON object with a "${keys.name}".`);
  return withFallback({ read, refuse, encode, signInTries: dialect.signInTries }, keys.fallback);
}

export function usualFrame(frame: Frame): [name: string, json: Json] | undefined {
  if (frame.type === "event") return [frame.event, frame.json];
  if (frame.type === "error") return ["error", JSON.stringify(frame.error)];
  if (frame.type === "unsubscribed") {
    return ["unsubscribed", JSON.stringify({ topic: frame.topic, reason: frame.reason })];
  }
  if ((frame.type === "reply" || frame.type === "chunk") && frame.json !== undefined) {
    return [String(frame.id), frame.json];
  }
}

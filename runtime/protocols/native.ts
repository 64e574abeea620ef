import type {
  Frame,
  Json,
  Message,
  OptionalFrame,
  PacketId,
  Protocol,
  ProtocolInput,
  StreamRequest,
} from "../api/protocol.ts";
import { isPlainData } from "../json/json-fit.ts";
import { escaped, parseJson, plainJson } from "../json/json.ts";
import { toMarkedJson } from "../json/marked-json.ts";
import { readSimple } from "./simple-packet.ts";

const NATIVE: Protocol = {
  subprotocols: ["topicwire.v1"],
  decode,
  encode,
  encodeOptional: (frame) => encodeOptionalWith(frame, plainJson),
  join,
  recovers: true,
};

/** Topicwire's own protocol: JSON objects in text frames. */
export function native(): Protocol {
  return NATIVE;
}

function decode(data: Message, input: ProtocolInput): void {
  if (typeof data !== "string") return input.malformed("Send JSON in a text frame, not binary.");
  const packet = readSimple(data);
  if (packet) input.packet(packet);
  else readPackets(parseJson(data, input), input);
}

export function readPackets(parsed: unknown, input: ProtocolInput): void {
  if (parsed === undefined) {
    return input.malformed(`The frame is not JSON. A packet looks like {"route":"/ping"}.`);
  }
  if (!Array.isArray(parsed)) return readPacket(parsed, input);
  if (parsed.length === 0) return input.malformed("The array holds no packet.");
  for (const item of parsed) {
    if (!input.reading) break;
    readPacket(item, input);
  }
}

function readPacket(value: unknown, input: ProtocolInput): void {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    return input.malformed(`A packet is an object, such as {"route":"/ping"}.`);
  }
  const fields = value as Record<string, unknown>;
  const { route, msg, id, key, $after, $stream } = fields;
  if (id !== undefined && !isId(id)) {
    return input.malformed(`"id" must be a number, or a string of at most 128 characters.`);
  }
  if (typeof route !== "string") return input.malformed(`A packet needs a "route" string.`, id);
  if (key !== undefined && !isKey(key)) {
    return input.malformed(`"key" must be a string of 16 to 128 characters.`, id);
  }
  const stream = $stream === undefined ? undefined : streamOf(Object($stream));
  if (stream === null) {
    return input.malformed(
      `"$stream" needs a "key" of 16 to 128 characters, and "from" is a count.`,
      id,
    );
  }
  let meta: Record<string, unknown> | undefined;
  for (const name in fields) {
    if (name === "route" || name === "msg" || name === "id" || name === "key") continue;
    if (name === "$after" || name === "$stream" || name === "$guest") continue;
    if (name === "__proto__") return input.malformed(`"__proto__" cannot be a key.`, id);
    (meta ??= {})[name] = fields[name];
  }
  const packet = { route, msg, id, key, meta, follows: isId($after) ? $after : undefined, stream };
  input.packet(fields.$guest === true ? { ...packet, hasGuestKey: true } : packet);
}

function streamOf({ key, from, again, cancel }: Record<string, unknown>): StreamRequest | null {
  const isCount = from === undefined || (Number.isSafeInteger(from) && from as number >= 0);
  if (!isKey(key) || !isCount) return null;
  return { key, from: from as number | undefined, again: again === true, cancel: cancel === true };
}

function isKey(key: unknown): key is string {
  return typeof key === "string" && key.length >= 16 && key.length <= 128;
}

function isId(id: unknown): id is PacketId {
  return typeof id === "string" ? id.length <= 128 : Number.isFinite(id);
}

function encode(frame: Frame): string {
  return encodeWith(frame, plainJson);
}

/** A fast path that serialises a reply in one step. Returns undefined unless `msg` is plain. */
export function encodeReply(id: PacketId | undefined, msg: unknown): string | undefined {
  return isPlainData(msg) ? JSON.stringify({ type: "reply", id, msg }) : undefined;
}

// Frames are built from few pieces, because concatenation is much of a small frame's cost.
export function encodeWith(frame: Frame, spell: (json: string) => string): string {
  switch (frame.type) {
    case "event": {
      const { topic, json, offset } = frame;
      const event = escaped(frame.event);
      const msg = msgField(json, spell);
      const tail = offset === undefined ? "}" : `,"offset":${offset}}`;
      if (topic === undefined) return `{"type":"event","event":"${event}"${msg}${tail}`;
      return `{"type":"event","topic":"${escaped(topic)}","event":"${event}"${msg}${tail}`;
    }
    case "reply":
    case "chunk": {
      const { type, id, json } = frame;
      if (id === undefined) return `{"type":"${type}"${msgField(json, spell)}}`;
      const head = type === "reply" ? `{"type":"reply","id":` : `{"type":"chunk","id":`;
      const spelled = typeof id === "number" ? id : JSON.stringify(id);
      return json === undefined ? `${head}${spelled}}` : `${head}${spelled},"msg":${spell(json)}}`;
    }
    case "subscribed":
      return `{"type":"subscribed","topic":${JSON.stringify(frame.topic)}${
        msgField(frame.json, spell)
      }}`;
    case "presence":
      return spell(toMarkedJson({ ...frame, label: undefined })!);
    default:
      return JSON.stringify(frame.label === undefined ? frame : { ...frame, label: undefined });
  }
}

export function encodeOptionalWith(frame: OptionalFrame, spell: (json: string) => string): string {
  if (frame.type !== "state") return JSON.stringify(frame);
  let set = "";
  for (const { key, json, owner } of frame.set) {
    set += `${set && ","}["${escaped(key)}",${spell(json!)}${owner ? ",1" : ""}]`;
  }
  return `${JSON.stringify({ ...frame, set: undefined }).slice(0, -1)},"set":[${set}]}`;
}

// Concatenation copies each character once. `Array.join` plus brackets would copy it three times.
function join(texts: readonly string[]): string {
  let joined = "[" + texts[0];
  for (let i = 1; i < texts.length; i++) joined = joined + "," + texts[i];
  return joined + "]";
}

function msgField(json: Json, spell: (json: string) => string): string {
  return json === undefined ? "" : `,"msg":${spell(json)}`;
}

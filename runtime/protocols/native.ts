import type { Codec, Frame, Json, PacketId, PacketSink, Protocol } from "./protocol.ts";

const plain: Codec = { decode, encode };
const batched: Codec = {
  subprotocol: "topicwire.v1",
  decode,
  encode,
  join: (texts) => `[${texts.join(",")}]`,
};

/** Topicwire's own protocol: JSON objects in text frames. */
export const native: Protocol = {
  accept: (offered) => offered.includes(batched.subprotocol!) ? batched : plain,
};

function decode(data: string | Uint8Array, sink: PacketSink): void {
  if (typeof data !== "string") return sink.malformed("Send JSON in a text frame, not binary.");
  let parsed: unknown;
  try {
    parsed = JSON.parse(data);
  } catch {
    return sink.malformed(`The frame is not JSON. A packet looks like {"route":"/ping"}.`);
  }
  if (!Array.isArray(parsed)) return readPacket(parsed, sink);
  if (parsed.length === 0) return sink.malformed("The array holds no packet.");
  for (const item of parsed) {
    if (!sink.reading) break;
    readPacket(item, sink);
  }
}

function readPacket(value: unknown, sink: PacketSink): void {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    return sink.malformed(`A packet is an object, such as {"route":"/ping"}.`);
  }
  const fields = value as Record<string, unknown>;
  const { route, msg, id, key, $after } = fields;
  if (id !== undefined && !isId(id)) {
    return sink.malformed(`"id" must be a number, or a string of at most 128 characters.`);
  }
  if (typeof route !== "string") return sink.malformed(`A packet needs a "route" string.`, id);
  if (key !== undefined && (typeof key !== "string" || key.length < 16 || key.length > 128)) {
    return sink.malformed(`"key" must be a string of 16 to 128 characters.`, id);
  }
  let meta: Record<string, unknown> | undefined;
  for (const name in fields) {
    if (name === "route" || name === "msg" || name === "id" || name === "key") continue;
    if (name === "$after") continue;
    if (name === "__proto__") return sink.malformed(`"__proto__" cannot be a key.`, id);
    (meta ??= {})[name] = fields[name];
  }
  sink.packet({ route, msg, id, key, meta, follows: isId($after) ? $after : undefined });
}

function isId(id: unknown): id is PacketId {
  return typeof id === "string" ? id.length <= 128 : Number.isFinite(id);
}

function encode(frame: Frame): string {
  switch (frame.type) {
    case "event":
      return `{"type":"event"${field("topic", frame.topic)},"event":${
        JSON.stringify(frame.event)
      }` +
        `${msgField(frame.json)}${field("offset", frame.offset)}}`;
    case "reply":
    case "chunk":
      return `{"type":"${frame.type}"${field("id", frame.id)}${msgField(frame.json)}}`;
    case "subscribed":
      return `{"type":"subscribed"${field("topic", frame.topic)}${msgField(frame.json)}}`;
    default:
      return JSON.stringify(frame);
  }
}

function field(name: string, value: string | number | undefined): string {
  if (value === undefined) return "";
  return `,"${name}":${typeof value === "number" ? value : JSON.stringify(value)}`;
}

function msgField(json: Json): string {
  return json === undefined ? "" : `,"msg":${json}`;
}

import type { Frame, Message, Protocol, ProtocolInput } from "../api/protocol.ts";
import { bareText } from "../json/json.ts";
import { nameOf, segmentsOf, splitPath } from "../text/path-segments.ts";
import { checkOptions } from "../validation/options.ts";
import { type FallbackOptions, withFallback } from "./raw.ts";

export interface MultiplexOptions extends FallbackOptions {
  /** Makes a `msg` subscribe first if need be, as VarspoolWebsocketBundle does. */
  autoSubscribe?: boolean;
}

/** The channels of websocket-multiplex: `sub,name`, `msg,name,text` and `uns,name`. */
export function multiplex(options: MultiplexOptions = {}): Protocol {
  checkOptions("multiplex", options, ["autoSubscribe", "fallback"]);
  const { autoSubscribe, fallback } = options;
  function read(data: Message, input: ProtocolInput): boolean {
    const [, type, label, msg = ""] =
      typeof data === "string" && /^(sub|msg|uns),([^,]{1,1600})(?:,(.*))?$/s.exec(data) || [];
    if (!label) return false;
    const topic = nameOf(splitPath(unescape(label))).replace(/\/$/, "");
    // The id carries the channel's name, so that `encode` can address the answer.
    if (type === "sub" || (type === "msg" && autoSubscribe && !input.isSubscribed(topic))) {
      input.packet({ route: `${topic}/$subscribe`, id: `sub,${label}`, label });
    }
    if (type === "msg") input.packet({ route: `${topic}/publish`, msg, id: `msg,${label}` });
    if (type === "uns") input.packet({ route: `${topic}/$unsubscribe` });
    return true;
  }
  const refuse = (input: ProtocolInput): void =>
    input.malformed("A message starts with sub, msg or uns.");
  return withFallback({ read, refuse, encode }, fallback);
}

function encode(frame: Frame): string | undefined {
  const channel = (topic: string): string => frame.label ?? escape(segmentsOf(topic).join("/"));
  const [request, label] = "id" in frame ? String(frame.id).split(",") : [];
  switch (frame.type) {
    case "event":
      return `msg,${frame.topic ? channel(frame.topic) : escape(frame.event)},${
        bareText(frame.json)
      }`;
    case "reply":
    case "chunk":
      return request === "msg" && frame.json !== undefined
        ? `msg,${label},${bareText(frame.json)}`
        : undefined;
    case "unsubscribed":
      return `uns,${channel(frame.topic)}`;
    case "error":
      // The format has no errors. Close a refused channel, and send others on `topicwire/error`.
      return request === "sub"
        ? `uns,${label}`
        : `msg,topicwire/error,${JSON.stringify(frame.error)}`;
  }
}

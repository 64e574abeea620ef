import type { Packet } from "../api/protocol.ts";

/** A JSON string without escapes. */
const TEXT = String.raw`"[^"\\\x00-\x1f]*"`;
const SIMPLE = new RegExp(
  String.raw`^\{"route":${TEXT}(?:,"msg":${TEXT})?(?:,"id":[1-9]\d{0,14})?\}$`,
);
/** Up to this length, starting `JSON.parse` costs more than matching that. */
const SHORT = 256;
const ROUTE_AT = `{"route":"`.length;
const TO_MSG = `","msg":"`.length;
const TO_ID = `","id":`.length;
const [M, ZERO] = [109, 48];

/** Packets come in bursts for one route, and a string that has been looked up is found faster. */
let lastRoute = "";

/**
 * Reads a short packet that has a route, and at most a text and a number for an id, in the order in
 * which clients write them. It gives nothing for any other message.
 */
export function readSimple(text: string): Packet | undefined {
  if (text.length > SHORT || !SIMPLE.test(text)) return undefined;
  let end = text.indexOf('"', ROUTE_AT);
  if (end - ROUTE_AT !== lastRoute.length || !text.startsWith(lastRoute, ROUTE_AT)) {
    lastRoute = text.slice(ROUTE_AT, end);
  }
  let msg: string | undefined;
  if (text.charCodeAt(end + 3) === M) {
    msg = text.slice(end + TO_MSG, end = text.indexOf('"', end + TO_MSG));
  }
  let id: number | undefined;
  for (let at = end + TO_ID; at < text.length - 1; at++) {
    id = (id ?? 0) * 10 + text.charCodeAt(at) - ZERO;
  }
  // With the same fields as every other packet, the code that reads them stays fast.
  const none = undefined;
  return { route: lastRoute, msg, id, key: none, meta: none, follows: none, stream: none };
}

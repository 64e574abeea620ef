import type { Packet } from "../api/protocol.ts";

/** A JSON string without escapes. */
const TEXT = String.raw`"[^"\\\x00-\x1f]*"`;
const SIMPLE = new RegExp(
  String.raw`^\{"route":${TEXT}(?:,"msg":${TEXT})?(?:,"id":[1-9]\d{0,14})?\}$`,
);
/** Up to this length, matching `SIMPLE` is cheaper than starting `JSON.parse`. */
const SHORT = 256;
const ROUTE_AT = `{"route":"`.length;
const TO_MSG = `","msg":"`.length;
const TO_ID = `","id":`.length;
const [M, ZERO] = [109, 48];

/** Packets come in bursts for one route. Reusing the same string makes its lookups faster. */
let lastRoute = "";

/** A fast path for a short `{route, msg?: string, id?: number}`. Returns undefined for others. */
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
  // Give the packet the same shape as all others, so that the code that reads it stays optimised.
  const none = undefined;
  return { route: lastRoute, msg, id, key: none, meta: none, follows: none, stream: none };
}

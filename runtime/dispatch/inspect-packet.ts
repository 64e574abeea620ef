import type { Packet } from "../api/protocol.ts";
import type { Limits } from "../api/settings.ts";
import { limitExceeded, RouteError } from "../base/errors.ts";
import { isLongerThan } from "../text/utf8.ts";

/** Returns the error to refuse a packet with, if any. `verified` skips checking its values. */
export function inspectPacket(
  packet: Packet,
  limits: Limits,
  verified: boolean,
): RouteError | undefined {
  const { routeBytes, messageDepth } = limits;
  if (isLongerThan(packet.route, routeBytes)) return limitExceeded("routeBytes", routeBytes);
  if (verified) return undefined;
  // The extra level is `meta` itself, so that each of its values may nest as deeply as `msg`.
  const fault = faultIn(packet.msg, messageDepth) ?? faultIn(packet.meta, messageDepth + 1);
  if (fault === "depth") return limitExceeded("messageDepth", messageDepth);
  if (fault === "key") return new RouteError("bad_packet", `"__proto__" cannot be a key.`);
}

// `__proto__` is refused because, although `JSON.parse` makes it a plain key, a handler's
// `Object.assign` would set a prototype with it.
function faultIn(value: unknown, levels: number): "depth" | "key" | undefined {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return undefined;
  if (levels === 0) return "depth";
  if (Array.isArray(value)) {
    for (const item of value) {
      const fault = faultIn(item, levels - 1);
      if (fault) return fault;
    }
    return undefined;
  }
  for (const key in value) {
    const fault = key === "__proto__" ? "key" : faultIn(Reflect.get(value, key), levels - 1);
    if (fault) return fault;
  }
}

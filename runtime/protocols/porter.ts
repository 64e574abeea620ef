import type { Protocol } from "../api/protocol.ts";
import type { Issue } from "../base/errors.ts";
import { plainJson, toJson } from "../json/json.ts";
import { encodeSegment } from "../text/path-segments.ts";
import { checkOptions } from "../validation/options.ts";
import { translate, usualFrame } from "./envelope.ts";
import type { FallbackOptions } from "./raw.ts";

export interface PorterOptions extends FallbackOptions {
  /** The parent topic of all channels. `/channel` by default. */
  channels?: string;
  /** With `false`, `target_id` sets `c.meta.target`, as in PHP, but not a publish's audience. */
  targetIsAudience?: boolean;
  /** Returns the event to send instead of `error` when a message fails its schema. */
  onInvalid?(issues: readonly Issue[]): { type: string; data: unknown };
}

/** Porter 1.x. With a `channel_id`, the route under that channel's topic is tried first. */
export function porter(options: PorterOptions = {}): Protocol {
  checkOptions("porter", options, ["channels", "targetIsAudience", "onInvalid", "fallback"]);
  const { channels = "/channel", targetIsAudience = true, onInvalid, fallback } = options;
  return translate({ name: "type", data: "data", fallback }, {
    bare: (data) => data === "ping" ? { route: "/$ping" } : undefined,
    pong: "pong",
    packet(usual, { limits }) {
      const [channel, target] = ["channel_id", "target_id"].map((key) => {
        const value = Object(usual.msg)[key];
        return typeof value === "string" || typeof value === "number" ? String(value) : undefined;
      });
      // Truncate before encoding, to bound the work. A route this long is refused anyway.
      const segment = channel && encodeSegment(channel.slice(0, limits.routeBytes));
      return {
        ...usual,
        ...segment !== undefined &&
          {
            route: `${channels}/${segment}${usual.route}`,
            orElse: segment ? usual.route : undefined,
          },
        ...target !== undefined &&
          { meta: { target }, audience: targetIsAudience ? { only: [target] } : undefined },
      };
    },
    frame(frame) {
      const own = frame.type === "error" && frame.error.issues && onInvalid?.(frame.error.issues);
      const [name, json] = own ? [own.type, plainJson(toJson(own.data))] : usualFrame(frame) ?? [];
      // Send `[]` for no data, because Porter pages read `payload.data.x` without checking.
      return name === undefined ? undefined : [name, (json ?? "null") === "null" ? "[]" : json];
    },
  });
}

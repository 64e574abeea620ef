import type { Protocol } from "../api/protocol.ts";
import type { Issue } from "../base/errors.ts";
import { plainJson, toJson } from "../json/json.ts";
import { encodeSegment } from "../text/path-segments.ts";
import { checkOptions } from "../validation/options.ts";
import { translate, usualFrame } from "./envelope.ts";
import type { FallbackOptions } from "./raw.ts";

export interface PorterOptions extends FallbackOptions {
  /** The topic that channels are below. `/channel` by default. */
  channels?: string;
  /** With `false`, a `target_id` is only `c.meta.target`, as in PHP, and narrows no publish. */
  targetIsAudience?: boolean;
  /** Gives the event that answers a message which fails its schema, in place of `error`. */
  onInvalid?(issues: readonly Issue[]): { type: string; data: unknown };
}

/** Porter 1.x. With a `channel_id`, a route below that channel's topic comes before the type's own. */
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
      // With this much of a longer one, the route is refused all the same.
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
      // Pages read `payload.data.x` without looking whether there is any data.
      return name === undefined ? undefined : [name, (json ?? "null") === "null" ? "[]" : json];
    },
  });
}

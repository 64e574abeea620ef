import type { Protocol } from "../../runtime/protocols/mod.ts";
import { type Decoder, IdFor } from "./decode.ts";
import { channelIn, Code, encode, encodeEvent, isTransient, message } from "./encode.ts";
import { channelOf, KINDS } from "./names.ts";

/** Who is told what the protocol sees of channels. */
export interface Watcher {
  /** A client has subscribed, or the members have changed, perhaps because a node has died. */
  occupancyChanged(topic: string, channel: string | undefined, how: "joined" | "left"): void;
  missedCache(channel: string): void;
}

/** Pusher's protocol 7. */
export function protocolOf(decoder: Decoder, watcher: Watcher): Protocol {
  return {
    decode: (data, input) => decoder.decode(data, input),
    encode(frame) {
      if (frame.type === "presence") {
        watcher.occupancyChanged(frame.topic, channelOf(frame.topic) ?? frame.label, "left");
      }
      return encode(frame);
    },
    afterSubscribe(subscribed) {
      const { topic, label, events: [last] } = subscribed;
      const channel = channelIn(subscribed);
      watcher.occupancyChanged(topic, channel, "joined");
      if (!KINDS.cache.test(channel)) return undefined;
      if (last) return encodeEvent({ ...last, label });
      watcher.missedCache(channel);
      return message("pusher:cache_miss", channel, {});
    },
    membersOneByOne: true,
    reconnectsAfterGap: true,
    // A client never repeats a subscription or a sign-in, except on a new connection.
    closeAfter: (frame) =>
      frame.id !== undefined && frame.id !== IdFor.clientEvent && isTransient(frame)
        ? 1011
        : undefined,
    closeCode({ code, reason }) {
      // A cookie may have been renewed. If not, the next connection is refused.
      if (code === 4401) return /expired/.test(reason) ? Code.backOff : Code.refused;
      return { 4403: Code.refused, 4408: Code.backOff, 4429: Code.backOff }[code];
    },
  };
}

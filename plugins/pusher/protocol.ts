import type { Protocol } from "../../runtime/protocols/mod.ts";
import { type Decoder, IdFor } from "./decode.ts";
import { channelIn, Code, encode, encodeEvent, isTransient, message } from "./encode.ts";
import { channelOf, KINDS } from "./names.ts";

export interface Watcher {
  /** Called when a client subscribes or the members change, which a node's death can also cause. */
  occupancyChanged(topic: string, channel: string | undefined, how: "joined" | "left"): void;
  missedCache(channel: string): void;
}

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
    // Close on a transient error: a client retries a subscribe or sign-in only on reconnecting.
    closeAfter: (frame) =>
      frame.id !== undefined && frame.id !== IdFor.clientEvent && isTransient(frame)
        ? 1011
        : undefined,
    closeCode({ code, reason }) {
      // On expiry, let the client reconnect, since its cookie may have been renewed.
      if (code === 4401) return /expired/.test(reason) ? Code.backOff : Code.refused;
      return { 4403: Code.refused, 4408: Code.backOff, 4429: Code.backOff }[code];
    },
  };
}

import type { Message } from "../api/protocol.ts";
import { utf8Length } from "../text/utf8.ts";

// On a slow link, pings queue behind a large message, so a live peer can look dead. The sender
// therefore announces the message's size, and the receiver extends its timeout to match.

/** The slowest supported link. A slower one is treated as dead. The client uses the same rate. */
const BYTES_PER_MS = 8;

export function maxTransferMs(bytes: number): number {
  return bytes / BYTES_PER_MS;
}

/** Returns the size above which a message may take over half a heartbeat, and so needs a notice. */
export function noticeThreshold(heartbeat: number): number {
  return heartbeat * BYTES_PER_MS / 2;
}

export function withNotices(messages: readonly Message[], large: number): readonly Message[] {
  const noticed = messages.flatMap((message) => {
    const bytes = message.length * 3 > large ? utf8Length(message as string) : 0;
    return bytes > large ? [`{"type":"notice","bytes":${bytes}}`, message] : [message];
  });
  // Return the original array if unchanged: outboxes that share an array are written together.
  return noticed.length === messages.length ? messages : noticed;
}

import type { Message } from "../api/protocol.ts";
import { utf8Length } from "../text/utf8.ts";

// A heartbeat waits behind a large message, and neither end can see a message until all of it has
// come. So the sender says what is under way, and the receiver waits as long as that can take.

/** A link that carries less is taken for dead. The client reckons with the same. */
const BYTES_PER_MS = 8;

/** The longest that this many bytes can take. */
export function timeFor(bytes: number): number {
  return bytes / BYTES_PER_MS;
}

/** A message of more bytes than this can take long enough to be mistaken for silence. */
export function largeFrom(heartbeat: number): number {
  return heartbeat * BYTES_PER_MS / 2;
}

/** The messages, with a notice ahead of each large one. */
export function withNotices(messages: readonly Message[], large: number): readonly Message[] {
  const noticed = messages.flatMap((message) => {
    const bytes = message.length * 3 > large ? utf8Length(message as string) : 0;
    return bytes > large ? [`{"type":"notice","bytes":${bytes}}`, message] : [message];
  });
  // Outboxes that give the same array are written together.
  return noticed.length === messages.length ? messages : noticed;
}

import { sleep } from "../base/awaitable.ts";
import type { Socket } from "./socket.ts";

/** A cut takes with it what the peer has yet to read, so the last frames get a moment. */
const PAUSE_MS = 50;
const MAX_PAUSES = 15;

/** Ends a link with no close frame. Where the platform cannot, it closes as usual. */
export async function cutWhenDrained(socket: Socket, code: number, reason: string): Promise<void> {
  for (let pauses = 0; socket.cut && pauses < MAX_PAUSES; pauses++) {
    const drained = socket.backlog() === 0;
    await sleep(PAUSE_MS);
    if (drained) break;
  }
  if (!socket.cut?.()) socket.close(code, reason);
}

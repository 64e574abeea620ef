import { sleep } from "../base/awaitable.ts";
import type { Socket } from "./socket.ts";

/** Dropping a socket discards data that the peer has not read, so wait for the last frames. */
const PAUSE_MS = 50;
const MAX_PAUSES = 15;

/** Drops a socket without a close frame, or closes it normally if the platform cannot do that. */
export async function cutWhenDrained(socket: Socket, code: number, reason: string): Promise<void> {
  for (let pauses = 0; socket.cut && pauses < MAX_PAUSES; pauses++) {
    const drained = socket.backlog() === 0;
    await sleep(PAUSE_MS);
    if (drained) break;
  }
  if (!socket.cut?.()) socket.close(code, reason);
}

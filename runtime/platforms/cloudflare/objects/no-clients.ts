import { Close } from "../../../connections/close-codes.ts";
import { closeAllSockets } from "../attachments.ts";
import type { Clients } from "../role.ts";
import { closeSocket } from "../socket.ts";
import type { DurableState } from "../workerd.ts";

/** For a role that takes no sockets. Closes any left by an earlier role, so clients reconnect. */
export function noClients(state: DurableState, fetch: Clients["fetch"]): Clients {
  closeAllSockets(state, Close.stopping, "The server has moved.");
  return { fetch, message() {}, closed: closeSocket };
}

import { Close } from "../../../connections/close-codes.ts";
import { closeAllSockets } from "../attachments.ts";
import type { Clients } from "../role.ts";
import { closeSocket } from "../socket.ts";
import type { DurableState } from "../workerd.ts";

/** For an object that holds no sockets. It closes any that it has from before, so that they reconnect. */
export function noClients(state: DurableState, fetch: Clients["fetch"]): Clients {
  closeAllSockets(state, Close.stopping, "The server has moved.");
  return { fetch, message() {}, closed: closeSocket };
}

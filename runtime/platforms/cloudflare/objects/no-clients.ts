import { Close } from "../../../connections/close-codes.ts";
import { Attachments } from "../attachments.ts";
import type { Clients } from "../role.ts";
import { closeSocket } from "../socket.ts";
import type { DurableState } from "../workerd.ts";

/** For an object that holds no sockets. It closes any that it has from before, so that they reconnect. */
export function noClients(state: DurableState, fetch: Clients["fetch"]): Clients {
  const [attachments, sockets] = [new Attachments(state.storage), state.getWebSockets()];
  for (const ws of sockets) {
    attachments.erase(ws, undefined);
    closeSocket(ws, Close.stopping, "The server has moved.");
  }
  if (sockets.length > 0) attachments.eraseAll();
  return { fetch, message() {}, closed: closeSocket };
}

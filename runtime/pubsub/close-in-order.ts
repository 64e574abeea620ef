import { checkCloseCode, Close } from "../connections/close-codes.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { SubscribedStates } from "./state/subscribed-states.ts";
import type { WriteOrder } from "./write-order.ts";

export interface ClosingParts {
  readonly order: WriteOrder;
  readonly states: Pick<SubscribedStates, "flushAll" | "catchingUp">;
}

/** Closes a connection for the application, after delivering earlier writes to its topics. */
export function closeInOrder(
  { order, states }: ClosingParts,
  connection: LiveConnection,
  code: number = Close.removed,
  reason: string = "",
): Promise<void> {
  checkCloseCode(code);
  const topics = [...connection.subscriptions.keys()];
  connection.lostAccess ||= code === Close.removed;
  if (order.mustWait(topics)) connection.mute();
  return order.remove(topics, () => closeOnceCaughtUp(states, connection, code, reason));
}

/** Closes a connection after sending it the state changes that this node has been notified of. */
export async function closeOnceCaughtUp(
  states: ClosingParts["states"],
  connection: LiveConnection,
  code: number,
  reason: string,
): Promise<void> {
  const waits = [...connection.subscriptions.keys()].flatMap((topic) =>
    states.catchingUp(topic) ?? []
  );
  if (waits.length > 0) {
    connection.lostAccess ||= code === Close.removed;
    connection.mute();
    await Promise.all(waits);
  }
  states.flushAll(connection);
  connection.close(code, reason);
}

import type { Packet } from "../api/protocol.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { Destination } from "../routing/resolve.ts";

/** The packet that has caused a hook to run. */
export interface Trigger {
  readonly connection: LiveConnection;
  readonly packet: Packet;
  readonly meta: Record<string, unknown>;
  readonly destination: Destination;
}

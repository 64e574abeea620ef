import type { Json } from "../api/protocol.ts";
import { notSubscribed } from "../connections/refusals.ts";
import type { Engine } from "../engines/engine.ts";
import type { Hub } from "./hub.ts";

interface Parts {
  readonly hub: Hub;
  readonly engine: Pick<Engine, "ask">;
}

/** Replaces the info of the member that a connection of this node counts for. */
export async function updatePresence(
  { hub, engine }: Parts,
  topic: string,
  connection: string,
  info: Json,
): Promise<void> {
  const { member, alias, connection: live } = hub.subscription(topic, connection) ?? {};
  if (member === undefined) throw notSubscribed(topic);
  const updating = hub.roster(topic)!.update(member, info);
  // A user may have connections on other nodes too.
  await Promise.all([updating, (alias ?? live!.user) && engine.ask("keepInfo", topic, member)]);
}

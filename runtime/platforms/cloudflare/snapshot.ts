import type { ConnectionData, User } from "../../api/connection.ts";
import type { Json } from "../../api/protocol.ts";
import type { Core } from "../../app/core.ts";
import { log } from "../../base/log.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import { PackedHeaders } from "../../connections/packed-headers.ts";
import type { Socket } from "../../connections/socket.ts";
import type { SavedState } from "../../pubsub/state/subscribed-states.ts";

/** All that an idle connection is. It lasts only as long as its socket, so it has no migrations. */
export interface Snapshot {
  readonly id: string;
  readonly ip: string;
  readonly path: string;
  readonly search: string;
  readonly endpoint: string;
  readonly protocolState: Record<string, unknown>;
  readonly headers: [string, string][];
  readonly user: User | undefined;
  readonly expiresAt: number | undefined;
  readonly data: ConnectionData;
  /** `own` is given where the member's info has come from another connection. */
  readonly subscriptions: [topic: string, info: Json, label: string | undefined, own?: [Json]][];
  /** The topics in which `updatePresence` has set its info. */
  readonly infoIsSet?: readonly string[];
  readonly states?: readonly (readonly [topic: string, SavedState])[];
}

export function snapshotOf(
  { hub, subscriptions, states }: Core,
  connection: LiveConnection,
): Snapshot {
  const { id, arrival, user, expiresAt, data, input } = connection;
  const { ip, path, search, endpoint, headers } = arrival;
  const all = [...subscriptions.of(connection).subscriptions.values()];
  return {
    ...{ id, ip, path, search, endpoint, user, expiresAt, data },
    headers: [...headers.unpack()],
    protocolState: input.state,
    infoIsSet: all.filter((each) => each.infoIsSet).map(({ topic }) => topic.name),
    states: all.flatMap((each) => {
      const saved = states.save(each);
      return saved ? [[each.topic.name, saved] as const] : [];
    }),
    subscriptions: all.map(
      ({ topic: { name }, member, info, label }) => {
        const shown = hub.roster(name)?.infoOf(member);
        return shown === info ? [name, info, label] : [name, shown, label, [info]];
      },
    ),
  };
}

/** Makes the connection again, without a frame, an event or a hook: to others it never left. */
export function revive<Made extends Socket>(
  core: Core,
  snapshot: Snapshot,
  socketFor: (subprotocol: string | undefined) => Made,
): { connection: LiveConnection; socket: Made } {
  const { id, ip, path, search, endpoint, user, expiresAt, data } = snapshot;
  const headers = new PackedHeaders(snapshot.headers);
  const agreed = core.admissions.agreeWith(headers.unpack(), endpoint);
  const arrival = { ip, path, search, endpoint, headers, ...agreed };
  const socket = socketFor(agreed.subprotocol);
  const connection = core.connect(arrival, socket, id);
  connection.data = data;
  Object.assign(connection.input.state, snapshot.protocolState);
  core.lifecycle.resume(connection, user, expiresAt);
  for (const [name, info, label, [own] = [info]] of snapshot.subscriptions) {
    try {
      const subscription = core.subscriptions.resume(connection, core.router.topic(name));
      subscription.label = label;
      core.hub.roster(name)?.resume(subscription, info, own);
      subscription.infoIsSet = snapshot.infoIsSet?.includes(name) ?? false;
      const [, saved] = snapshot.states?.find(([topic]) => topic === name) ?? [];
      // After `gap`, the client asks again.
      if (saved) {
        core.states.restore(subscription, saved).catch(() =>
          core.subscriptions.end(subscription, "gap")
        );
      }
    } catch (error) {
      log.warn("The topic {name} is gone after hibernation: {error}", { name, error });
      connection.send({ type: "unsubscribed", topic: name, reason: "closed" });
    }
  }
  return { connection, socket };
}

import type { ConnectionData, User } from "../../api/connection.ts";
import type { Json } from "../../api/protocol.ts";
import type { Core } from "../../app/core.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import type { Progress } from "../../engines/objects/gateway/subscribers.ts";
import { featuresOf } from "../../pubsub/rebind.ts";
import type { SavedState } from "../../pubsub/state/subscribed-states.ts";
import type { Subscription } from "../../pubsub/subscription.ts";

/** Everything that is needed to recreate an idle connection after hibernation. */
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
  readonly credential?: unknown;
  readonly checkedAt?: number;
  readonly data: ConnectionData;
  readonly subscriptions: readonly SavedSubscription[];
}

export interface SavedSubscription {
  readonly topic: string;
  /** The topic's `featuresOf`, or `""` if it had no definition. Undefined if that is not known. */
  readonly kind?: string;
  readonly label?: string;
  readonly alias?: string;
  /** The subscribe packet's `meta` as JSON. Undefined if it was empty, and `null` if too large. */
  readonly meta?: string | null;
  /** The member's presence info, as other subscribers see it. */
  readonly info?: Json;
  /** This connection's own presence info. Set only if `info` came from another connection. */
  readonly own?: [Json];
  /** Whether the presence info was set by `updatePresence`. */
  readonly infoIsSet?: true;
  readonly state?: SavedState;
  /** On a gateway, how far the topic's updates have got. Set on one subscription of each topic. */
  readonly progress?: Progress;
}

export function snapshotOf(
  { id, arrival, user, expiresAt, credential, checkedAt, data, input }: LiveConnection,
  subscriptions: readonly SavedSubscription[],
): Snapshot {
  const { ip, path, search, endpoint, headers } = arrival;
  return {
    ...{
      id,
      ip,
      path,
      search,
      endpoint,
      user,
      expiresAt,
      credential,
      checkedAt,
      data,
      subscriptions,
    },
    headers: [...headers.unpack()],
    protocolState: input.state,
  };
}

export function saveSubscription(
  { hub, states }: Pick<Core, "hub" | "states">,
  subscription: Subscription,
  progress: Progress | undefined,
): SavedSubscription {
  const { topic, member, info, label, alias, meta, infoIsSet } = subscription;
  const metaJson = meta ? JSON.stringify(meta) : null;
  const shown = hub.roster(topic.name)?.infoOf(member);
  const saved: SavedSubscription = {
    topic: topic.name,
    kind: topic.definition ? featuresOf(topic) : "",
    label,
    alias,
    meta: metaJson === "{}" ? undefined : metaJson,
    info: shown,
    own: shown === info ? undefined : [info],
    infoIsSet: infoIsSet || undefined,
    state: states.save(subscription),
    progress,
  };
  // Drop undefined fields, whose names would still take up the attachment's limited space.
  const given = Object.entries(saved).filter(([, value]) => value !== undefined);
  return { ...Object.fromEntries(given), topic: topic.name };
}

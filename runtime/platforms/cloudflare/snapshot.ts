import type { ConnectionData, User } from "../../api/connection.ts";
import type { Json } from "../../api/protocol.ts";
import type { Core } from "../../app/core.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import type { Progress } from "../../engines/objects/gateway/subscribers.ts";
import { kindOf } from "../../pubsub/rebind.ts";
import type { SavedState } from "../../pubsub/state/subscribed-states.ts";
import type { Subscription } from "../../pubsub/subscription.ts";

/** All that an idle connection is. */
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
  /** What kind of definition the topic had, or `""` for none. Absent if that is not known. */
  readonly kind?: string;
  readonly label?: string;
  readonly alias?: string;
  /** The subscribing packet's `meta` in JSON, unless it is empty, or `null` if it was too large. */
  readonly meta?: string | null;
  /** Its member's info, as subscribers are shown it. */
  readonly info?: Json;
  /** Given where that has come from another connection: what `presence` gave for this one. */
  readonly own?: [Json];
  /** Whether `updatePresence` has set its info. */
  readonly infoIsSet?: true;
  readonly state?: SavedState;
  /** In a gateway, one of a topic's subscriptions has this. */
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
    kind: topic.definition ? kindOf(topic) : "",
    label,
    alias,
    meta: metaJson === "{}" ? undefined : metaJson,
    info: shown,
    own: shown === info ? undefined : [info],
    infoIsSet: infoIsSet || undefined,
    state: states.save(subscription),
    progress,
  };
  // An attachment is small, and would spell out the name of each field.
  const given = Object.entries(saved).filter(([, value]) => value !== undefined);
  return { ...Object.fromEntries(given), topic: topic.name };
}

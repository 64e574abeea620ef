import * as v from "valibot";
import { defineAction, defineTopic, RouteError, type Routes, type User } from "../../portable.ts";
import { SIGN_IN } from "./decode.ts";
import { CLIENT_EVENT, KINDS, TO_USER } from "./names.ts";

/** Occupancy is stored in topics `<shard>/notes`. No channel's topic has two segments. */
export const NOTES = "notes";

const history = { size: 1, ttl: 30 * 60_000 };
const presence = (c: { meta: Record<string, unknown> }): unknown => c.meta.user_info ?? null;

/** A channel uses the first definition whose pattern matches its name. */
const TOPICS = [
  ["presence-cache", /^presence-cache-/, defineTopic({ presence, history })],
  ["presence", KINDS.presence, defineTopic({ presence })],
  ["cache", KINDS.cache, defineTopic({ history })],
  [
    "user",
    new RegExp(`^${TO_USER}`),
    defineTopic({ authorize: (c) => !!c.user && c.params.channel === TO_USER + c.user.id }),
  ],
  ["plain", undefined, defineTopic()],
] as const;

/** The routes under `/pusher`. Only packets from the Pusher protocol can reach them. */
export function channelRoutes(): Routes {
  const topics = TOPICS.map(([name, pattern, topic], line) => {
    const requirements = pattern ? { channel: pattern.source } : {};
    const entry = { name: `pusher-${name}`, place: `pusher:${line}`, module: "", requirements };
    return [`[channel]/_topic#${name}`, { ...topic, entry }];
  });
  return {
    ...Object.fromEntries(topics),
    [`[channel]/${NOTES}/_topic`]: defineTopic({ state: v.unknown() }),

    "[channel]/publish": defineAction({
      async handle(c) {
        const [topic, { event, user_id }] = [c.topic!, c.meta];
        if (!topic.has(c.connection)) throw new RouteError("forbidden", "Subscribe first.");
        // Do not record a client event, or it would become a cache channel's last event.
        await topic.publish(CLIENT_EVENT, { event, data: c.msg, user_id }, {
          except: c.connection,
          record: false,
        });
      },
    }),

    [SIGN_IN]: defineAction({
      async handle(c) {
        const { user, user_data } = c.msg as { user: User; user_data: string };
        const roles = v.is(v.array(v.string()), user.roles) ? user.roles : [];
        // If a cookie already signed this user in, keep the roles and expiry from that sign-in.
        if (c.user?.id !== user.id) await c.connection.authenticate({ ...user, roles });
        return { user_data };
      },
    }),
  };
}

import * as v from "valibot";
import {
  type App,
  defineAction,
  defineTopic,
  type Middleware,
  RouteError,
} from "../../portable.ts";
import type { Files } from "./files.ts";
import type { Joins } from "./joins.ts";
import { post } from "./messages.ts";
import type { Settings } from "./options.ts";
import { chatterOf, joinedAs, mustHaveJoined, type People } from "./people.ts";
import type { Receipts } from "./receipts.ts";
import type { Rooms } from "./rooms.ts";
import * as shapes from "./shapes.ts";
import { WorkQueue } from "./work-queue.ts";

interface Parts {
  readonly app: App;
  readonly settings: Settings;
  readonly people: People;
  readonly joins: Joins;
  readonly rooms: Rooms;
  readonly receipts: Receipts;
  readonly files: Files;
}

const MAX_LISTED = 1000;

const offset = v.pipe(v.number(), v.safeInteger(), v.minValue(0), v.maxValue(2 ** 50));

// The return type is inferred on purpose, because the client's `ChatRoutes` type comes from it.
export function routesFor(
  { app, settings, people, joins, rooms, receipts, files }: Parts,
) {
  const { limits } = settings;
  const reading = new WorkQueue(8);
  const members = v.pipe(v.array(shapes.id), v.maxLength(MAX_LISTED));
  const room = defineTopic({
    params: v.object({ id: v.string() }),
    events: {
      message: shapes.message,
      typing: v.object({ user: shapes.user, expiresIn: v.number() }),
      receipt: shapes.receipt,
    },
    history: { size: limits.history },
    authorize: (c) => rooms.admits(c.params.id, chatterOf(c.connection)?.id),
  });

  return {
    "chat/online/_topic": defineTopic({
      events: {},
      authorize: (c) => chatterOf(c.connection) !== undefined,
      presence: (c) => mustHaveJoined(c),
    }),
    "chat/user/[id]/_topic": defineTopic({
      events: { room: shapes.room, removed: v.object({ id: v.string() }) },
      authorize: (c) => chatterOf(c.connection)?.id === c.params.id,
      onUnsubscribe({ connection, params }) {
        const user = joinedAs(connection);
        return user?.id === params.id && people.connectionLeft(user!);
      },
    }),
    // Clients cannot leave these topics: `online` reserves names, and `user` finds connections.
    "chat/_middleware": staysSubscribed,
    "chat/join": defineAction({
      input: v.object({
        name: v.optional(shapes.name(limits.nameLength)),
        secret: v.optional(shapes.id),
      }),
      handle: async (c) => ({ ...await joins.join(c.connection, c.msg), limits }),
    }),
    "chat/rooms": defineAction({
      async handle(c) {
        const { id } = mustHaveJoined(c);
        const enqueue = reading.for({ user: id, ip: c.connection.ip });
        return Promise.all(
          (await rooms.of(id, enqueue)).map(async (each) => ({
            ...each,
            ...await receipts.unread(each.id, id, enqueue),
          })),
        );
      },
    }),
    "chat/create-room": defineAction({
      middleware: fewMembers,
      input: v.object({ name: shapes.name(limits.roomNameLength), members }),
      handle: (c) => rooms.createGroup(c.connection, c.msg.name, c.msg.members),
    }),
    "chat/direct": defineAction({
      input: v.object({ user: shapes.id }),
      handle: (c) => rooms.openDirect(c.connection, c.msg.user),
    }),

    "chat/room/[id]/_topic": room,
    "chat/room/[id]/send": room.action({
      input: v.pipe(
        v.object({
          text: v.optional(shapes.atMost(limits.textLength), ""),
          attachment: v.optional(shapes.id),
          id: v.optional(shapes.id),
        }),
        v.check(
          ({ text, attachment }) => text.trim() !== "" || attachment !== undefined,
          "It needs text or an attachment.",
        ),
      ),
      async handle(c) {
        const { text, attachment: upload, id = crypto.randomUUID() } = c.msg;
        const from = mustHaveJoined(c);
        const attachment = upload === undefined
          ? undefined
          : await files.keep(c.params.id, upload, { user: from.id, ip: c.connection.ip });
        const message = { id, from, text, at: Date.now(), attachment };
        await post({ app, settings }, c.topic, { room: c.params.id, message });
        return { id };
      },
    }),
    "chat/room/[id]/history": room.action({
      input: v.nullish(v.object({ before: v.optional(offset) }), {}),
      handle: async (c) =>
        (await c.topic.history({ ...c.msg, limit: limits.page }))
          .map(({ msg, offset }) => ({ ...msg as shapes.ChatMessage, offset })),
    }),
    "chat/room/[id]/typing": room.action({
      handle: (c) =>
        c.topic.publish("typing", { user: mustHaveJoined(c), expiresIn: limits.typingMs }, {
          record: false,
          except: c.connection,
        }),
    }),
    "chat/room/[id]/receipt": room.action({
      input: v.object({ kind: shapes.receipt.entries.kind, offset }),
      handle: (c) => receipts.record(c.params.id, { ...c.msg, user: mustHaveJoined(c).id }),
    }),
    "chat/room/[id]/receipts": room.action({ handle: (c) => receipts.of(c.params.id) }),
    "chat/room/[id]/add": room.action({
      middleware: fewMembers,
      input: v.object({ members }),
      handle: (c) => rooms.add(c.connection, c.params.id, c.msg.members),
    }),
    "chat/room/[id]/leave": room.action({
      handle: (c) => rooms.leave(c.params.id, mustHaveJoined(c)),
    }),
  };
}

const staysSubscribed: Middleware = (c, next) =>
  /^\/chat\/(online|user\/[^/]+)\/\$unsubscribe$/.test(c.route) ? null : next();

/** Rejects an overlong list early, because the schema validates every item before the length. */
const fewMembers: Middleware = (c, next) => {
  const { members } = Object(c.msg);
  if (!Array.isArray(members) || members.length <= MAX_LISTED) return next();
  const issue = { path: "members", message: `It can have at most ${MAX_LISTED} items.` };
  throw new RouteError("invalid_message", `Invalid msg at members: ${issue.message}`, {
    issues: [issue],
  });
};

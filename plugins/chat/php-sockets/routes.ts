import * as v from "valibot";
import {
  type App,
  type Context,
  defineAction,
  RouteError,
  type Routes,
} from "../../../portable.ts";
import { isPhpSocketsPacket } from "../../../runtime/protocols/mod.ts";
import type { Files } from "../files.ts";
import type { Joins } from "../joins.ts";
import { post } from "../messages.ts";
import type { Settings } from "../options.ts";
import { mustHaveJoined, type People } from "../people.ts";
import { type Rooms, topicOf } from "../rooms.ts";
import { type Attachment, GLOBAL } from "../shapes.ts";
import type { Uploads } from "../uploads.ts";
import { inputsFor } from "./inputs.ts";
import { Pages } from "./pages.ts";
import { userOf } from "./payloads.ts";

interface Parts {
  readonly app: App;
  readonly settings: Settings;
  readonly people: People;
  readonly joins: Joins;
  readonly rooms: Rooms;
  readonly files: Files;
  readonly uploads: Uploads;
}

interface Destination {
  readonly roomId?: string | null;
  readonly toUserId?: string | null;
}

interface Content {
  readonly text: string;
  readonly clientMessageId?: string | null;
  readonly attachment?: Attachment;
  readonly fileBase64?: string;
}

/** The chat routes for PHPSockets example pages. They answer with events, never with replies. */
export function phpSocketsRoutes(parts: Parts): Routes {
  const { app, settings, people, joins, rooms, files, uploads } = parts;
  const pages = new Pages(app, people, rooms, files);
  const inputs = inputsFor(settings.limits);
  const maxAttachmentBytes = settings.limits.attachmentBytes;

  async function roomFor(c: Context, { roomId, toUserId }: Destination): Promise<string> {
    const { id } = mustHaveJoined(c);
    if (toUserId) return (await rooms.openDirect(c.connection, await online(toUserId))).id;
    if (await rooms.admits(roomId ?? GLOBAL, id)) return roomId ?? GLOBAL;
    throw new RouteError("forbidden", "You are not in that room.");
  }

  async function online(user: string): Promise<string> {
    if (await people.isOnline(user)) return user;
    throw new RouteError("not_found", "That user is not online.");
  }

  function send(c: Context, room: string, { text, attachment, ...more }: Content): Promise<void> {
    const message = {
      id: crypto.randomUUID(),
      from: mustHaveJoined(c),
      text,
      at: Date.now(),
      attachment,
    };
    return post(
      parts,
      topicOf(app, room),
      { room, message },
      () => pages.show(room, message, more),
    );
  }

  async function sendText(
    c: Context,
    { text, clientMessageId, ...where }: Destination & Content,
  ): Promise<void> {
    await send(c, await roomFor(c, where), { text, clientMessageId });
  }

  async function join(c: Context): Promise<void> {
    const { displayName: name } = read(inputs.join, c);
    const { user } = await joins.join(c.connection, { name, fromPage: true });
    pageOf(c).send("session.accepted", { session: userOf(user) });
    // Subscribe before listing the online users, so that no join is missed in between.
    await pages.admit(c.connection, user.id);
    pageOf(c).send("presence.snapshot", { users: (await people.online()).map(userOf) });
    await pages.toAll("presence.user_joined", { user: userOf(user) });
  }

  async function sendFile(c: Context): Promise<void> {
    const { scope, roomId, toUserId, caption, clientMessageId, attachment: given } = read(
      inputs.file,
      c,
    );
    const where = scope === "direct"
      ? { toUserId }
      : scope === "global"
      ? { roomId: GLOBAL }
      : { roomId };
    // Refuse a private file that has no recipient, or it would go to the global room.
    if (scope ? !where.toUserId && !where.roomId : toUserId) {
      throw new RouteError(
        "invalid_message",
        "A file needs a scope, and a toUserId or roomId that fits it.",
      );
    }
    const room = await roomFor(c, where);
    const by = { user: mustHaveJoined(c).id, ip: c.connection.ip };
    const base64 = given.contentBase64.replace(/^data:[^,]{0,200},/, "");
    let bytes: Uint8Array | undefined;
    const { id } = await uploads.accept({
      ...by,
      room,
      signedIn: c.user !== undefined,
      name: given.fileName,
      max: Math.floor(base64.length * 3 / 4) - base64.slice(-2).replace(/[^=]/g, "").length,
      read: () => Promise.resolve(bytes = decoded(base64)),
    });
    const attachment = await files.keep(room, id, by);
    await send(c, room, {
      text: caption ?? "",
      clientMessageId,
      attachment,
      fileBase64: bytes!.toBase64(),
    });
  }

  function prepare(c: Context): void {
    const file = read(inputs.prepare, c);
    uploads.checkSize(file.sizeBytes);
    uploads.checkType(file.mimeType);
    pageOf(c).send("attachment.accepted", { ...file, maxAttachmentBytes });
  }

  async function typing(c: Context, type: string): Promise<void> {
    const { toUserId, roomId } = read(inputs.typing, c);
    const { id: userId, name: displayName } = mustHaveJoined(c);
    if (toUserId) {
      // Typing does not create a direct conversation, so use a placeholder id if none exists.
      const pair = [userId, toUserId].sort();
      const room = await rooms.directOf(pair) ?? `direct:${pair.join(":")}`;
      return await pages.toUsers([toUserId], type, {
        userId,
        displayName,
        roomId: room,
        scope: "direct",
      });
    }
    const room = await roomFor(c, { roomId });
    const { kind } = await rooms.about(room);
    const scope = kind === "group" ? "room" : kind;
    await pages.toRoom(room, type, { userId, displayName, roomId: room, scope }, c.connection);
  }

  async function markRead(c: Context): Promise<void> {
    const { messageId, ...where } = read(inputs.read, c);
    const roomId = await roomFor(c, where);
    const { id: userId, name: displayName } = mustHaveJoined(c);
    const receipt = { messageId, roomId, userId, displayName, readAt: new Date().toISOString() };
    await pages.toRoom(roomId, "message.read", receipt, c.connection);
  }

  async function create(c: Context): Promise<void> {
    const { name, participantUserIds } = read(inputs.create, c);
    await rooms.createGroup(c.connection, name ?? "", participantUserIds);
  }

  const rejectFile = (c: Context, { message }: RouteError): void =>
    pageOf(c).send("attachment.rejected", { message, maxAttachmentBytes });
  const rejectJoin = (c: Context, { code, message }: RouteError): void =>
    pageOf(c).send("session.rejected", {
      reason: code === "name_taken" ? "username_taken" : "join_failed",
      message,
    });

  const handlers = new Map<string, [handle: (c: Context) => unknown, reject?: typeof rejectFile]>([
    ["auth.join", [join, rejectJoin]],
    ["message.global", [(c) => sendText(c, read(inputs.global, c))]],
    ["message.direct", [(c) => sendText(c, read(inputs.direct, c))]],
    ["room.message", [(c) => sendText(c, read(inputs.room, c))]],
    ["room.create", [create]],
    ["message.read", [markRead]],
    ["typing.start", [(c) => typing(c, "typing.started")]],
    ["typing.stop", [(c) => typing(c, "typing.stopped")]],
    ["message.file", [sendFile, rejectFile]],
    ["attachment.prepare", [prepare, rejectFile]],
  ]);

  return {
    "chat/php-sockets/pages/_topic": pages.definition(),
    "chat/php-sockets/[type]": defineAction({
      async handle(c) {
        const [handle, reject] = handlers.get(c.params.type!) ?? [];
        // Refuse other clients. They must use the native chat routes, and pass the guards there.
        if (!handle || !isPhpSocketsPacket(c)) {
          throw new RouteError("not_found", `No route matches ${c.route}.`);
        }
        if (handle !== join && !c.connection.data.chatPage) {
          throw new RouteError("forbidden", "Send auth.join first.");
        }
        try {
          await handle(c);
        } catch (error) {
          if (!reject || !(error instanceof RouteError)) throw error;
          reject(c, error);
        }
      },
    }),
  };
}

function read<Schema extends v.GenericSchema>(
  schema: Schema,
  { msg }: Context,
): v.InferOutput<Schema> {
  const { success, output, issues } = v.safeParse(schema, msg, { abortEarly: true });
  if (success) return output;
  // Truncate the message, because Valibot quotes the value, which can be a whole file.
  const [issue] = issues;
  const reason = issue.received.length < 100 ? issue.message : issue.message.slice(0, 60);
  throw new RouteError("invalid_message", `Invalid ${v.getDotPath(issue) ?? "payload"}: ${reason}`);
}

function decoded(base64: string): Uint8Array {
  try {
    return Uint8Array.fromBase64(base64);
  } catch {
    throw new RouteError("invalid_message", "The file is not in base64.");
  }
}

type Page = { send(event: string, msg: unknown): void };

/** Widens `send`, because the application's `DirectEvents` type does not list the pages' events. */
function pageOf(c: Context): Page {
  return c.connection as Page;
}

import {
  type App,
  type Connection,
  defineTopic,
  type Routes,
  type Topic,
} from "../../../portable.ts";
import type { Files } from "../files.ts";
import { KeyedSemaphore } from "../keyed-semaphore.ts";
import { chatterOf, type People } from "../people.ts";
import { escapeSegment } from "../records.ts";
import type { Rooms } from "../rooms.ts";
import type { Attachment, ChatMessage } from "../shapes.ts";
import { messageOf, roomOf, userOf } from "./payloads.ts";

const PAGES = "/chat/php-sockets/pages";

/** Sends events to PHPSockets example pages, through one shared topic and one for each user. */
export class Pages {
  readonly #app: App;
  readonly #people: People;
  readonly #rooms: Rooms;
  readonly #files: Files;
  /** Forwards events one at a time to keep their order, since some need store reads first. */
  readonly #queue = new KeyedSemaphore(1);

  constructor(app: App, people: People, rooms: Rooms, files: Files) {
    this.#people = people;
    this.#app = app;
    this.#rooms = rooms;
    this.#files = files;
  }

  /** The shared topic. While it has subscribers, it forwards what native clients and bots do. */
  definition(): Routes[string] {
    const inOrder = (work: () => Promise<void>): Promise<void> => this.#queue.run("", work);
    return defineTopic({
      // Only `admit` sets `chatPage`, so a client cannot subscribe by itself.
      authorize: ({ connection }) => connection.data.chatPage === true && !!chatterOf(connection),
      on: {
        "user.joined": (_, { user, fromPage }) =>
          fromPage || inOrder(() => this.toAll("presence.user_joined", { user: userOf(user) })),
        "user.left": (_, { user }) =>
          inOrder(async () => {
            // Skip this if the user is back: a reloaded page has already announced its own join.
            if (!await this.#people.isOnline(user.id)) {
              await this.toAll("presence.user_left", { userId: user.id });
            }
          }),
        "room.created": (_, { room, by }) =>
          room.kind === "group" &&
          inOrder(() => this.toRoom(room.id, "room.created", { room: roomOf(room, by) })),
        "chat.message.sent": (_, { room, message, fromPage }) =>
          fromPage || inOrder(async () => {
            const fileBase64 = message.attachment && await this.#contentOf(message.attachment);
            await this.show(room, message, { fileBase64 });
          }),
      },
    });
  }

  async admit(connection: Connection, user: string): Promise<void> {
    connection.data.chatPage = true;
    for (const topic of [this.#app.topic(PAGES), this.#of(user)]) await topic.subscribe(connection);
  }

  toAll(type: string, payload: object, except?: Connection): Promise<void> {
    return this.#app.topic(PAGES).publish(type, payload, { except });
  }

  async toUsers(
    users: readonly string[],
    type: string,
    payload: object,
    except?: Connection,
  ): Promise<void> {
    await Promise.all(users.map((user) => this.#of(user).publish(type, payload, { except })));
  }

  async toRoom(room: string, type: string, payload: object, except?: Connection): Promise<void> {
    const { kind, present } = await this.#rooms.about(room);
    await (kind === "global"
      ? this.toAll(type, payload, except)
      : this.toUsers(present, type, payload, except));
  }

  show(roomId: string, message: ChatMessage, more: Parameters<typeof messageOf>[2]): Promise<void> {
    return this.toRoom(roomId, "message.received", {
      roomId,
      message: messageOf(roomId, message, more),
    });
  }

  /** Returns the topic for one user's pages. It has no definition, so clients cannot subscribe. */
  #of(user: string): Topic {
    return this.#app.topic(`${PAGES}/${escapeSegment(user)}`);
  }

  async #contentOf(attachment: Attachment): Promise<string> {
    const stream = this.#files.read(attachment, { user: "", ip: "" }, 0, attachment.size);
    return new Uint8Array(await new Response(stream).arrayBuffer()).toBase64();
  }
}

import { type App, RouteError, type Topic } from "../../portable.ts";
import { fingerprint } from "../secret.ts";
import { announce } from "./events.ts";
import type { Settings } from "./options.ts";
import type { People } from "./people.ts";
import { type Records, segment } from "./records.ts";
import { type ChatRoom, type ChatUser, GLOBAL } from "./shapes.ts";

type Stored = Omit<ChatRoom, "members"> & { members: string[] };

export function topicOf(app: App, room: string): Topic {
  return app.topic(`/chat/room/${segment(room)}`);
}

/** Conversations, and who is in them. */
export class Rooms {
  readonly #app: App;
  readonly #records: Records;
  readonly #people: People;
  readonly #settings: Settings;

  constructor(app: App, records: Records, people: People, settings: Settings) {
    this.#app = app;
    this.#records = records;
    this.#people = people;
    this.#settings = settings;
  }

  /** The same no for a room that is not theirs as for one that does not exist. */
  async admits(room: string, user: string | undefined): Promise<boolean> {
    if (user === undefined || !/^[\w-]{1,64}$/.test(room)) return false;
    return room === GLOBAL || ((await this.#stored(room))?.members.includes(user) ?? false);
  }

  async get(id: string): Promise<ChatRoom> {
    if (id === GLOBAL) return { id, kind: "global", name: this.#settings.globalName, members: [] };
    return this.#withNames((await this.#stored(id))!);
  }

  async of(user: string): Promise<ChatRoom[]> {
    const ids = await this.#records.below<string>(["rooms", user]);
    const stored = await Promise.all(ids.map((id) => this.#stored(id)));
    // The room's own record decides. The list may be ahead of it, after a crash.
    const mine = stored.filter((room) => room?.members.includes(user));
    return Promise.all([this.get(GLOBAL), ...mine.map((room) => this.#withNames(room!))]);
  }

  createGroup(by: ChatUser, name: string, members: string[]): Promise<ChatRoom> {
    return this.#create(by, { id: crypto.randomUUID(), kind: "group", name, members: [] }, members);
  }

  /** Two users have one direct conversation, whichever of them opens it. */
  async openDirect(by: ChatUser, other: string): Promise<ChatRoom> {
    if (other === by.id) {
      throw new RouteError("invalid_message", "A direct conversation needs someone else.");
    }
    const pair = ["pair", await fingerprint(JSON.stringify([by.id, other].sort()))];
    return this.#records.locked(pair, async () => {
      const known = await this.#records.get<string>(pair);
      if (known) return this.get(known);
      const room = await this.#create(by, {
        id: crypto.randomUUID(),
        kind: "direct",
        name: "",
        members: [],
      }, [other]);
      await this.#records.set(pair, room.id);
      return room;
    });
  }

  add(id: string, users: string[]): Promise<ChatRoom> {
    return this.#changeGroup(id, (room) => this.#admit(room, users));
  }

  async leave(id: string, user: string): Promise<void> {
    await this.#changeGroup(
      id,
      (room) => this.#save({ ...room, members: room.members.filter((each) => each !== user) }),
    );
    const inbox = this.#people.inbox(user);
    await this.#app.connections({ topic: inbox.name }).unsubscribe(topicOf(this.#app, id).name);
    await this.#records.delete(["rooms", user, id]);
    await inbox.publish("removed", { id });
  }

  async #create(by: ChatUser, empty: Stored, others: string[]): Promise<ChatRoom> {
    const room = await this.#admit(empty, [by.id, ...others]);
    announce(this.#app, "room.created", { room, by });
    return room;
  }

  #changeGroup(id: string, change: (room: Stored) => Promise<ChatRoom>): Promise<ChatRoom> {
    return this.#records.locked(["room", id], async () => {
      const room = await this.#stored(id);
      if (room?.kind === "group") return change(room);
      throw new RouteError("invalid_message", "Only a group's members can change.");
    });
  }

  async #admit(room: Stored, users: string[]): Promise<ChatRoom> {
    const { members: most, roomsPerUser } = this.#settings.limits;
    const members = [...new Set([...room.members, ...users])];
    if (room.kind === "group" && members.length > most) {
      throw new RouteError("limit_exceeded", `A group can have ${most} members.`);
    }
    const added = members.slice(room.members.length);
    await Promise.all(added.map(async (id) => {
      const { name } = await this.#people.find(id);
      if ((await this.#records.below(["rooms", id])).length < roomsPerUser) return;
      throw new RouteError(
        "limit_exceeded",
        `${name} is in ${roomsPerUser} conversations already.`,
      );
    }));
    await Promise.all(added.map((id) => this.#records.set(["rooms", id, room.id], room.id)));
    return this.#save({ ...room, members });
  }

  async #save(stored: Stored): Promise<ChatRoom> {
    await this.#records.set(["room", stored.id], stored);
    const room = await this.#withNames(stored);
    await Promise.all(stored.members.map((id) => this.#people.inbox(id).publish("room", room)));
    return room;
  }

  #stored(id: string): Promise<Stored | undefined> {
    return this.#records.get(["room", id]);
  }

  async #withNames(room: Stored): Promise<ChatRoom> {
    return { ...room, members: await Promise.all(room.members.map((id) => this.#people.find(id))) };
  }
}

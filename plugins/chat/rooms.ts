import { type App, type Connection, RouteError, type Topic } from "../../portable.ts";
import { fingerprint } from "../secret.ts";
import { announce } from "./events.ts";
import { DAY, overLimit, type Settings } from "./options.ts";
import { mustHaveJoined, type People, senderOf } from "./people.ts";
import { escapeSegment, type Records } from "./records.ts";
import { type ChatRoom, type ChatUser, GLOBAL } from "./shapes.ts";
import type { Enqueue } from "./work-queue.ts";

interface Stored extends Omit<ChatRoom, "members" | "left"> {
  readonly members: readonly string[];
  /** Users who left a direct conversation, with their names. They also stay in `members`. */
  readonly left?: readonly ChatUser[];
}

interface Parts {
  readonly app: App;
  readonly settings: Settings;
  readonly records: Records;
  readonly people: People;
  /** Deletes a conversation's other data (receipts, files, history) once everyone has left. */
  clear(room: string): Promise<unknown>;
}

const MIN_CROWDED = 20;

export function topicOf(app: App, room: string): Topic {
  return app.topic(`/chat/room/${escapeSegment(room)}`);
}

/** Conversations and their members. Lock order: user pair, then room, then a user's room list. */
export class Rooms {
  readonly #app: App;
  readonly #records: Records;
  readonly #people: People;
  readonly #settings: Settings;
  readonly #clear: Parts["clear"];

  constructor({ app, records, people, settings, clear }: Parts) {
    this.#app = app;
    this.#records = records;
    this.#people = people;
    this.#settings = settings;
    this.#clear = clear;
  }

  /** Whether the user is in the room. A missing room looks the same as someone else's. */
  async admits(room: string, user: string | undefined): Promise<boolean> {
    if (user === undefined || !/^[\w-]{1,64}$/.test(room)) return false;
    return room === GLOBAL || presentIn(await this.#stored(room)).includes(user);
  }

  /** Returns a conversation's kind and current members' ids. The global room lists no members. */
  async about(id: string): Promise<{ kind: ChatRoom["kind"]; present: string[] }> {
    const room = id === GLOBAL ? undefined : await this.#stored(id);
    return { kind: id === GLOBAL ? "global" : room?.kind ?? "group", present: presentIn(room) };
  }

  async directOf(users: readonly string[]): Promise<string | undefined> {
    return await this.#records.get(await pairOf(users));
  }

  async of(user: string, enqueue: Enqueue): Promise<ChatRoom[]> {
    const ids = await this.#records.below<string>(["rooms", user]);
    const mine = await Promise.all(ids.map((id) =>
      enqueue(async () => {
        const room = await this.#stored(id);
        // Trust the room's record. After a crash, the user's list may name a room they are not in.
        return presentIn(room).includes(user) ? [await this.#withNames(room!)] : [];
      })
    ));
    const name = this.#settings.globalName;
    return [{ id: GLOBAL, kind: "global", name, members: [] }, ...mine.flat()];
  }

  createGroup(by: Connection, name: string, members: string[]): Promise<ChatRoom> {
    return this.#create(by, { kind: "group", name }, members);
  }

  /** Finds or creates two users' direct conversation. A user who left must reopen it to rejoin. */
  async openDirect(by: Connection, other: string): Promise<ChatRoom> {
    const { id: me } = mustHaveJoined({ connection: by });
    if (other === me) {
      throw new RouteError("invalid_message", "A direct conversation needs someone else.");
    }
    const pair = await pairOf([me, other]);
    return this.#records.locked(pair, async () => {
      const id = await this.#records.get<string>(pair);
      const known = id && await this.#withRoom(id, async (room) => {
        if (!room || presentIn(room).includes(me)) return room && this.#withNames(room);
        return await this.#enter(by, { ...room, left: undefined }, [me]);
      });
      if (known) return known;
      const room = await this.#create(by, { kind: "direct", name: "" }, [other]);
      await this.#records.set(pair, room.id);
      return room;
    });
  }

  add(by: Connection, id: string, users: string[]): Promise<ChatRoom> {
    return this.#withRoom(id, (room) => {
      if (room?.kind === "group") return this.#admit(by, room, users);
      throw new RouteError("invalid_message", "Only a group's members can change.");
    });
  }

  async leave(id: string, user: ChatUser): Promise<void> {
    if (id === GLOBAL) throw new RouteError("invalid_message", "Everyone is in the global room.");
    const emptied = await this.#withRoom(id, async (room) => {
      const unlist = (): Promise<boolean> => this.#records.delete(["rooms", user.id, id]);
      if (!room || !presentIn(room).includes(user.id)) return void await unlist();
      await this.#decline(user.id, room);
      const rest = room.kind === "direct"
        ? { ...room, left: [...room.left ?? [], user] }
        : { ...room, members: room.members.filter((each) => each !== user.id) };
      const empty = presentIn(rest).length === 0;
      if (empty && room.kind === "direct") await this.#records.delete(await pairOf(room.members));
      await (empty ? this.#records.delete(["room", id]) : this.#save(rest));
      await unlist();
      return empty;
    });
    const inbox = this.#people.inbox(user.id);
    await this.#app.connections({ topic: inbox.name }).unsubscribe(topicOf(this.#app, id).name);
    await inbox.publish("removed", { id });
    if (emptied) await this.#clear(id);
  }

  async leaveAll(user: ChatUser, enqueue: Enqueue): Promise<string[]> {
    const ids = await this.#records.below<string>(["rooms", user.id]);
    await Promise.all(ids.map((id) => enqueue(() => this.leave(id, user))));
    return ids;
  }

  async #create(
    connection: Connection,
    about: Pick<Stored, "kind" | "name">,
    others: string[],
  ): Promise<ChatRoom> {
    const by = mustHaveJoined({ connection });
    const empty = { id: crypto.randomUUID(), ...about, members: [] };
    const room = await this.#admit(connection, empty, [by.id, ...others]);
    announce(this.#app, "room.created", { room, by });
    return room;
  }

  #withRoom<Result>(id: string, work: (room?: Stored) => Promise<Result>): Promise<Result> {
    return this.#records.locked(["room", id], async () => work(await this.#stored(id)));
  }

  #admit(by: Connection, room: Stored, users: string[]): Promise<ChatRoom> {
    const max = this.#settings.limits.members;
    const members = [...new Set([...room.members, ...users])];
    if (room.kind === "group" && members.length > max) {
      throw new RouteError("limit_exceeded", `A group can have ${max} members.`);
    }
    return this.#enter(by, { ...room, members }, members.slice(room.members.length));
  }

  /** Adds the room to each `added` user's list, and saves it. If a limit is hit, adds nobody. */
  async #enter(by: Connection, room: Stored, added: string[]): Promise<ChatRoom> {
    const { limits } = this.#settings;
    const users = await Promise.all(added.map((id) => this.#people.find(id)));
    try {
      // Wait for every write to settle, so that none lands after the rollback below.
      const outcomes = await Promise.allSettled(users.map((user) => this.#list(room.id, user, by)));
      for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
      const name = `chat rooms ${senderOf(by.user?.id, by.ip)}`;
      const count = await this.#app.tally(name, DAY, { limit: limits.roomsPerDay });
      if (count > limits.roomsPerDay) throw overLimit(limits, "roomsPerDay");
    } catch (error) {
      await Promise.allSettled(added.map((id) => this.#records.delete(["rooms", id, room.id])));
      throw error;
    }
    return this.#save(room);
  }

  #list(room: string, { id, name }: ChatUser, by: Connection): Promise<void> {
    const { roomsPerUser } = this.#settings.limits;
    const { id: inviter } = mustHaveJoined({ connection: by });
    return this.#records.locked(["rooms", id], async () => {
      const { length } = await this.#records.below(["rooms", id]);
      const full = length >= roomsPerUser ||
        (length >= this.#crowded && await this.#records.get(await declined(id, inviter)));
      if (!full) return this.#records.set(["rooms", id, room], room);
      throw new RouteError("limit_exceeded", `${name} is in ${length} conversations already.`);
    });
  }

  /** A user in this many rooms cannot be added to more by members of a room they just left. */
  get #crowded(): number {
    return Math.max(MIN_CROWDED, this.#settings.limits.roomsPerUser / 2);
  }

  /** If the leaving user is in many rooms, stops this room's members from adding them for a day. */
  async #decline(user: string, room: Stored): Promise<void> {
    if ((await this.#records.below(["rooms", user])).length < this.#crowded) return;
    await Promise.all(
      room.members.filter((other) => other !== user)
        .map(async (other) => this.#records.set(await declined(user, other), true, DAY)),
    );
  }

  async #save(stored: Stored): Promise<ChatRoom> {
    await this.#records.set(["room", stored.id], stored);
    const room = await this.#withNames(stored);
    await Promise.all(presentIn(stored).map((id) => this.#people.inbox(id).publish("room", room)));
    return room;
  }

  #stored(id: string): Promise<Stored | undefined> {
    return this.#records.get(["room", id]);
  }

  async #withNames({ left, ...room }: Stored): Promise<ChatRoom> {
    // Fall back to "Guest", because an expired guest can be deleted just as someone adds them.
    const named = async (id: string): Promise<ChatUser> =>
      await this.#people.get(id) ?? left?.find((user) => user.id === id) ?? { id, name: "Guest" };
    const members = await Promise.all(room.members.map(named));
    return { ...room, members, ...left && { left: left.map(({ id }) => id) } };
  }
}

function presentIn(room: Stored | undefined): string[] {
  return room?.members.filter((id) => !room.left?.some((user) => user.id === id)) ?? [];
}

async function pairOf(users: readonly string[]): Promise<string[]> {
  return ["pair", await fingerprint(JSON.stringify(users.toSorted()))];
}

async function declined(user: string, other: string): Promise<string[]> {
  return ["declined", await fingerprint(JSON.stringify([user, other]))];
}

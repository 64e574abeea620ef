import { type App, type Connection, RouteError, type Topic } from "../../portable.ts";
import { announce } from "./events.ts";
import { Guests } from "./guests.ts";
import type { Settings } from "./options.ts";
import { escapeSegment, type Records } from "./records.ts";
import { isUsable, type Secret, Secrets, type Session } from "./secrets.ts";
import { type ChatUser, fold } from "./shapes.ts";

/** Returns the user that a connection last joined as, even if it has since signed in as another. */
export function joinedAs(connection: Connection): ChatUser | undefined {
  return connection.data.chat as ChatUser | undefined;
}

/**
 * Returns the user that a connection chats as, or undefined if it must join (again, if a guest has
 * since signed in). Guests are kept out of `connection.user`, or they would pass sign-in checks.
 */
export function chatterOf(connection: Connection): ChatUser | undefined {
  const chatter = joinedAs(connection);
  return connection.user && connection.user.id !== chatter?.id ? undefined : chatter;
}

export function mustHaveJoined({ connection }: { connection: Connection }): ChatUser {
  const user = chatterOf(connection);
  if (user) return user;
  throw new RouteError("forbidden", "Send /chat/join first.");
}

/** The key for daily limits. Guests are counted by address, since a new guest id is free. */
export function senderOf(account: string | undefined, ip: string): string {
  return account === undefined ? `ip ${ip}` : `user ${account}`;
}

export interface JoinRequest {
  readonly name?: string;
  readonly secret?: string;
  /** Set for a PHPSockets example page, which must not receive the chat's native events. */
  readonly fromPage?: true;
}

export class People {
  readonly #app: App;
  readonly #records: Records;
  readonly #settings: Settings;
  readonly #secrets: Secrets;
  readonly #guests: Guests;
  /** Caches `fold(name)`, because every join compares its name with every online user's. */
  readonly #folded = new Map<string, string>();

  constructor(app: App, records: Records, settings: Settings) {
    this.#app = app;
    this.#records = records;
    this.#settings = settings;
    this.#secrets = new Secrets(records, settings.limits);
    this.#guests = new Guests(app, records, settings.limits);
  }

  /** Returns a user's private topic, to which all their connections and no others subscribe. */
  inbox(user: string): Topic {
    return this.#app.topic(`/chat/user/${escapeSegment(user)}`);
  }

  get(id: string): Promise<ChatUser | undefined> {
    return this.#records.get(["user", id]);
  }

  async isOnline(id: string): Promise<boolean> {
    return await this.inbox(id).count() > 0;
  }

  async online(): Promise<ChatUser[]> {
    const users = (await this.#app.topic("/chat/online").members()).map(({ info }) =>
      info as ChatUser
    );
    return [...new Map(users.map((user) => [user.id, user])).values()];
  }

  async find(id: string): Promise<ChatUser> {
    const user = await this.get(id);
    if (user) return user;
    throw new RouteError("not_found", `There is no user ${id}.`);
  }

  async join(
    connection: Connection,
    asked: JoinRequest,
  ): Promise<{ user: ChatUser; secret: string }> {
    const known = await this.#secrets.find(asked.secret);
    const resumed = known?.signedIn === false ? known.user : undefined;
    const returning = connection.user?.id ?? joinedAs(connection)?.id ?? resumed;
    const id = returning ?? `guest-${crypto.randomUUID()}`;
    const name = asked.name ?? (await this.get(id) ?? joinedAs(connection))?.name;
    if (name === undefined) throw new RouteError("invalid_message", "Choose a name.");

    return this.#records.locked(["name", fold(name)], () =>
      this.#locked(id, async () => {
        const present = await this.#checkName(connection, { id, name });
        if (returning === undefined) await this.#guests.admit(connection.ip);
        const user = { ...present ?? { id, name } };
        const secret = await this.#goOnline(connection, user, asked);
        if (!present) {
          announce(this.#app, "user.joined", { user, ...asked.fromPage && { fromPage: true } });
        }
        return { user, secret };
      }));
  }

  connectionLeft(user: ChatUser): Promise<void> {
    return this.#locked(user.id, async () => {
      // If two connections leave at once, only one deletes the record, so only one announces.
      if (!await this.isOnline(user.id) && await this.#records.delete(["online", user.id])) {
        announce(this.#app, "user.left", { user });
      }
    });
  }

  async findSecret(secret: string | undefined): Promise<Secret | undefined> {
    const known = await this.#secrets.find(secret);
    return known?.signedIn && !isUsable(known, await this.#session(known.user)) ? undefined : known;
  }

  /** Deletes a few guests whose secrets have expired. `clear` deletes a guest's other data. */
  sweep(clear: (user: ChatUser) => Promise<void>): Promise<void> {
    return this.#guests.sweep(async (id) => {
      const until = await this.#secrets.lastExpiry(id);
      if (until !== undefined) return Math.max(until, Date.now() + 1);
      if (await this.isOnline(id)) return Date.now() + this.#settings.limits.secretMs;
      const user = await this.get(id);
      if (user) await clear(user);
      await Promise.all(["online", "user"].map((kind) => this.#records.delete([kind, id])));
    });
  }

  #locked<Result>(id: string, work: () => Promise<Result>): Promise<Result> {
    return this.#records.locked(["user", id], work);
  }

  /** Returns a user's session. Checks presence too, as a crashed node leaves stale records. */
  async #session(id: string): Promise<Session | undefined> {
    return await this.isOnline(id) ? this.#records.get(["online", id]) : undefined;
  }

  /**
   * Throws if the name is taken. Only presence reserves a name, so any kind of disconnect frees it.
   * Returns the user if they are already online, because a second tab keeps the first tab's name.
   */
  async #checkName(connection: Connection, wanted: ChatUser): Promise<ChatUser | undefined> {
    const members = await this.#app.topic("/chat/online").members();
    const present = members.find(({ info }) => (info as ChatUser).id === wanted.id);
    if (present) return present.info as ChatUser;
    // Exclude this connection, which other nodes may still list under its earlier guest name.
    const others = members.filter(({ id }) => id !== connection.id).map(({ info }) => info);
    if (this.#folded.size > members.length * 2 + 100) this.#folded.clear();
    const folded = fold(wanted.name);
    if (
      [...others as ChatUser[], ...this.#settings.bots].some(({ name }) =>
        this.#fold(name) === folded
      )
    ) {
      throw new RouteError("name_taken", `Someone who is online is called ${wanted.name}.`);
    }
  }

  #fold(name: string): string {
    return this.#folded.get(name) ?? this.#folded.set(name, fold(name)).get(name)!;
  }

  /** Brings the user online, and returns their secret. Rolls back if a first join fails. */
  async #goOnline(connection: Connection, user: ChatUser, asked: JoinRequest): Promise<string> {
    const { id } = user;
    const records = this.#records;
    const topics = [this.inbox(id), this.#app.topic("/chat/online")];
    const [earlier, ongoing] = await Promise.all([this.get(id), this.#session(id)]);
    const session = ongoing ?? crypto.randomUUID();
    const [signedIn, rejoining] = [id === connection.user?.id, !!chatterOf(connection)];
    try {
      await Promise.all([records.set(["user", id], user), records.set(["online", id], session)]);
      connection.data.chat = user;
      // The `phpSockets()` protocol drops frames with this label.
      const label = asked.fromPage && "unshown";
      for (const topic of topics) await topic.subscribe(connection, { label });
      if (!signedIn && await this.#secrets.lastExpiry(id) === undefined) {
        await this.#guests.scheduleCheck(id, Date.now() + this.#settings.limits.secretMs);
      }
      return await this.#secrets.issue({ user: id, signedIn, session }, asked.secret);
    } catch (error) {
      if (rejoining) throw error;
      // Clear first, or unsubscribing would call `connectionLeft` and deadlock on the user's lock.
      delete connection.data.chat;
      await Promise.allSettled([
        ...topics.map((topic) => topic.has(connection) && topic.unsubscribe(connection)),
        earlier ? records.set(["user", id], earlier) : records.delete(["user", id]),
        ongoing === undefined && records.delete(["online", id]),
      ]);
      throw error;
    }
  }
}

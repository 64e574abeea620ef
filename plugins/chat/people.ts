import { type App, type Connection, type Context, RouteError, type Topic } from "../../portable.ts";
import { fingerprint } from "../secret.ts";
import { announce } from "./events.ts";
import type { Settings } from "./options.ts";
import { type Records, segment } from "./records.ts";
import { type ChatUser, fold } from "./shapes.ts";

interface Secret {
  readonly user: string;
  /** Such a secret resumes nobody. It is for HTTP, while its user is connected. */
  readonly signedIn: boolean;
}

/**
 * Who a connection chats as. A guest is not made a `user` of the application, which would let them
 * through whatever else asks for one.
 */
export function chatterOf(connection: Connection): ChatUser | undefined {
  return connection.data.chat as ChatUser | undefined;
}

export function mustHaveJoined({ connection }: { connection: Connection }): ChatUser {
  const user = chatterOf(connection);
  if (user) return user;
  throw new RouteError("forbidden", "Send /chat/join first.");
}

/** Users, their names and secrets, and who is online. */
export class People {
  readonly #app: App;
  readonly #records: Records;
  readonly #settings: Settings;

  constructor(app: App, records: Records, settings: Settings) {
    this.#app = app;
    this.#records = records;
    this.#settings = settings;
  }

  /** The topic that all of a user's connections, and only those, are in. */
  inbox(user: string): Topic {
    return this.#app.topic(`/chat/user/${segment(user)}`);
  }

  async find(id: string): Promise<ChatUser> {
    const user = await this.#records.get<ChatUser>(["user", id]);
    if (user) return user;
    throw new RouteError("not_found", `There is no user ${id}.`);
  }

  async join(
    { connection, user: account }: Pick<Context, "connection" | "user">,
    asked: { name?: string; secret?: string },
  ): Promise<{ user: ChatUser; secret: string }> {
    const known = await this.#secret(asked.secret);
    const resumed = known?.signedIn === false ? known.user : undefined;
    const id = chatterOf(connection)?.id ?? account?.id ?? resumed ??
      `guest-${crypto.randomUUID()}`;
    const name = asked.name ?? (await this.#records.get<ChatUser>(["user", id]))?.name;
    if (name === undefined) throw new RouteError("invalid_message", "Choose a name.");

    const user = await this.#records.locked(
      ["name", fold(name)],
      () => this.#goOnline(connection, { id, name }),
    );
    const secret = known?.user === id ? asked.secret! : crypto.randomUUID() + crypto.randomUUID();
    const record: Secret = { user: id, signedIn: id === account?.id };
    await this.#records.set(
      ["secret", await fingerprint(secret)],
      record,
      this.#settings.limits.secretMs,
    );
    return { user, secret };
  }

  /** One of the user's connections has gone. */
  async left(user: ChatUser): Promise<void> {
    // Of two that go at once, only one removes the record.
    if (
      await this.inbox(user.id).count() === 0 && await this.#records.delete(["online", user.id])
    ) {
      announce(this.#app, "user.left", { user });
    }
  }

  /** The id of the user whose secret an HTTP request has. */
  async bearerOf(secret: string | undefined): Promise<string | undefined> {
    const known = await this.#secret(secret);
    return known?.signedIn && await this.inbox(known.user).count() === 0 ? undefined : known?.user;
  }

  async #secret(secret: string | undefined): Promise<Secret | undefined> {
    return secret ? this.#records.get(["secret", await fingerprint(secret)]) : undefined;
  }

  /** Presence is what holds a name, so a name is free again however its holder went. */
  async #goOnline(connection: Connection, wanted: ChatUser): Promise<ChatUser> {
    const topic = this.#app.topic("/chat/online");
    const online = (await topic.members()).map(({ info }) => info as ChatUser);
    // A second tab has the name of the first.
    const present = online.find(({ id }) => id === wanted.id);
    const folded = fold(wanted.name);
    if (!present && [...online, ...this.#settings.bots].some(({ name }) => fold(name) === folded)) {
      throw new RouteError("name_taken", `Someone who is online is called ${wanted.name}.`);
    }
    const user = { ...present ?? wanted };
    await Promise.all([
      this.#records.set(["user", user.id], user),
      this.#records.set(["online", user.id], true),
    ]);
    connection.data.chat = user;
    try {
      await Promise.all([topic.subscribe(connection), this.inbox(user.id).subscribe(connection)]);
    } catch (error) {
      delete connection.data.chat;
      throw error;
    }
    if (!present) announce(this.#app, "user.joined", { user });
    return user;
  }
}

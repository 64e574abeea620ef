/**
 * Runs an application and its clients in memory, through the real pipeline, under any test runner.
 *
 * @module
 */

import { type Client, type ClientOptions, connect, type Subscription } from "../client/mod.ts";
import type { WithBytes } from "../client/types.ts";
import type { App, AppOptions, Plugin, Routes, User } from "../portable.ts";
import { assemble } from "../runtime/app/assemble.ts";
import { MemoryStore } from "../runtime/stores/memory.ts";
import { ManualClock } from "./manual-clock.ts";
import { MemoryLink } from "./memory-link.ts";

export { type StoreCase, storeContract } from "./store-contract/mod.ts";

export interface ConnectOptions<Given = never>
  extends Pick<ClientOptions<Given>, "token" | "meta" | "onOpen" | "bytes"> {
  /** The user to sign in as, bypassing the application's own authentication. */
  user?: User;
  /** The URL's path and query. */
  path?: string;
  headers?: Record<string, string>;
}

/** The real client, plus test helpers. Without a subscription, they look at direct events. */
export interface TestClient<R> extends Client<R> {
  /** Takes the oldest unread event of this name and returns its message, waiting if need be. */
  nextEvent<Events, Name extends keyof Events>(
    subscription: Subscription<Events>,
    event: Name,
  ): Promise<Events[Name]>;
  nextEvent(event: string): Promise<unknown>;
  /** Waits for the application to settle, then rejects if a matching event is still unread. */
  noEvent<Events>(subscription: Subscription<Events>, event?: keyof Events): Promise<void>;
  noEvent(event?: string): Promise<void>;
  /** Disconnects the client, and keeps it offline until `restore`. */
  drop(): Promise<void>;
  /** Resolves when the client has reconnected, and has been sent what it missed. */
  restore(): Promise<void>;
}

export interface TestApp<R> extends AsyncDisposable {
  readonly app: App;
  /** Resolves when the client has connected, and rejects if it is refused. */
  connect(
    options: ConnectOptions<Client<R & WithBytes>> & { bytes: true },
  ): Promise<TestClient<R & WithBytes>>;
  connect(options?: ConnectOptions<Client<R>>): Promise<TestClient<R>>;
  /** Advances the clock by `ms`, firing timers and expiring credentials, state and streams. */
  advance(ms: number): Promise<void>;
  stop(): Promise<void>;
}

interface Seen {
  readonly type: string;
  readonly topic?: string;
  readonly event: string;
  readonly msg: unknown;
}

const USER_HEADER = "x-topicwire-test-user";
const TIMEOUT_MS = 2000;

/** Creates the application on a memory store, whatever its settings and the environment say. */
export async function testApp<R extends Routes>(
  options: AppOptions & { routes: R },
): Promise<TestApp<R>> {
  const clock = new ManualClock();
  const users = new Map<string, User>();
  const clients: Client<R>[] = [];
  const signIn: Plugin = {
    name: "test users",
    register: (app) =>
      app.onConnect(async (connection) => {
        const user = users.get(connection.headers.get(USER_HEADER) ?? "");
        if (user) await connection.authenticate(user);
      }),
  };
  const app = await assemble(
    { logFormat: "text", ...options, plugins: [signIn, ...options.plugins ?? []] },
    "testApp",
    [{ values: { store: "memory", engine: "local" }, where: "testApp" }],
    {
      dir: ".",
      clock,
      openStore: (_setting, own) => Promise.resolve(new MemoryStore(own, undefined, clock)),
    },
  );

  async function stop(): Promise<void> {
    for (const client of clients) client.close();
    await app.stop();
  }

  return {
    app,
    stop,
    [Symbol.asyncDispose]: stop,
    advance: (ms) => clock.advance(ms, settle),
    async connect({ user, path = "/", headers, ...rest }: ConnectOptions<unknown> = {}) {
      const [id, seen] = [crypto.randomUUID(), [] as Seen[]];
      if (user) users.set(id, user);
      const link = new MemoryLink(
        app,
        { ...headers, [USER_HEADER]: id },
        (frame: Seen) => frame.type === "event" && seen.push(frame),
      );
      const client = connect<R>(`ws://localhost${path}`, {
        ...rest,
        WebSocket: link.WebSocket,
        backoff: { min: 2, max: 2 },
      });
      clients.push(client);
      await opened(client);
      return withTools(client, link, seen) as TestClient<R> & TestClient<R & WithBytes>;
    },
  };
}

function withTools<R>(client: Client<R>, link: MemoryLink, seen: Seen[]): TestClient<R> {
  function indexOf(from?: string | { topic: string }, name?: PropertyKey): number {
    const [topic, event] = typeof from === "object" ? [from.topic, name] : [undefined, from];
    return seen.findIndex((each) =>
      each.topic === topic && (event === undefined || each.event === event)
    );
  }
  return {
    ...client,
    async nextEvent(from: string | { topic: string }, name?: PropertyKey) {
      await until(
        () => indexOf(from, name) >= 0,
        () => `No ${String(name ?? from)} event came. These did: ${JSON.stringify(seen)}`,
      );
      return seen.splice(indexOf(from, name), 1)[0]!.msg;
    },
    async noEvent(from?: string | { topic: string }, name?: PropertyKey) {
      await new Promise((resolve) => setTimeout(resolve, 20));
      await settle();
      const found = seen[indexOf(from, name)];
      if (found) throw new Error(`An event came: ${JSON.stringify(found)}`);
    },
    async drop() {
      link.drop();
      await settle();
    },
    async restore() {
      link.canConnect = true;
      await opened(client);
      await settle();
    },
  } as TestClient<R>;
}

async function opened<R>({ state }: Client<R>): Promise<void> {
  await until(
    () => /^(open|closed)$/.test(state.getSnapshot().status),
    () => "The client did not connect.",
  );
  const { status, error } = state.getSnapshot();
  if (status === "closed") throw error ?? new Error("The client has been closed.");
}

async function until(done: () => boolean, failure: () => string): Promise<void> {
  for (const end = performance.now() + TIMEOUT_MS; !done();) {
    if (performance.now() > end) throw new Error(failure());
    await new Promise((resolve) => setTimeout(resolve, 1));
  }
}

/** Runs the event loop ten times, so that work which needs no real time can finish. */
async function settle(): Promise<void> {
  for (let turn = 0; turn < 10; turn++) await new Promise((resolve) => setImmediate(resolve));
}

import { expect, test } from "bun:test";
import { defineAction, defineTopic, RouteError } from "topicwire";
import { requireRole, requireUser } from "topicwire/middleware";
import { auth, session, token } from "topicwire/plugins/auth";
import { testApp } from "topicwire/testing";
import { failure, shows } from "./support/clients.ts";
import { range, until } from "./support/wait.ts";

const MINUTE = 60_000;
const ann = (...roles) => ({ id: "ann", roles });
const whoAmI = defineAction({ handle: (c) => c.user ?? null });
const statusOf = (each) => each.getSnapshot().status;

async function club(authorize, options = {}) {
  const routes = {
    "club/_topic": defineTopic({ authorize }),
    "club/act": defineAction({ handle: () => "done" }),
    "club/wait": defineAction({
      async *handle(c) {
        yield "first";
        await new Promise((resolve) => c.signal.addEventListener("abort", resolve));
      },
    }),
  };
  const server = await testApp({ routes });
  const client = await server.connect(options);
  const subscription = client.subscribe("/club");
  await subscription.ready;
  return Object.assign(server, { client, subscription });
}

test("a busy subscriber's packets share one answer of the guard, for a second", async () => {
  let asked = 0;
  await using server = await club(() => ++asked > 0);
  const burst = () => Promise.all(range(100).map(() => server.client.call("/club/act")));
  await burst();
  expect(asked).toBe(1);
  await server.advance(1000);
  await burst();
  expect(asked).toBe(2);
});

test("a silent subscriber's subscription and stream end within a minute of the guard's no", async () => {
  let isMember = true;
  await using server = await club(() => isMember);
  const stream = server.client.stream("/club/wait");
  await stream.next();
  const next = failure(stream.next());
  await server.advance(3 * MINUTE);
  expect(statusOf(server.subscription)).toBe("live");
  isMember = false;
  await server.advance(MINUTE);
  expect(statusOf(server.subscription)).toBe("ended");
  expect(await next).toBe("forbidden");
});

test("a guard is shown the meta of the subscription when it is asked again", async () => {
  const meta = { pass: "open" };
  let asked = 0;
  await using server = await club((c) => ++asked > 0 && c.meta.pass === "open", { meta });
  delete meta.pass;
  await server.advance(MINUTE);
  expect(asked).toBeGreaterThan(1);
  await server.advance(1000);
  expect(await server.client.call("/club/act")).toBe("done");
  expect(statusOf(server.subscription)).toBe("live");
});

test("a guard that fails once ends nothing, and one that keeps failing is no yes", async () => {
  let failures = 0;
  await using server = await club(() => {
    if (failures-- > 0) throw new RouteError("unavailable");
    return true;
  });
  const ends = [];
  server.app.on("connection.unsubscribed", ({ reason }) => ends.push(reason));
  failures = 1;
  await server.advance(3 * MINUTE);
  expect([failures < 0, ends]).toEqual([true, []]);
  failures = Infinity;
  await server.advance(2 * MINUTE);
  expect(ends).toEqual(["gap"]);
});

test("a client that cannot subscribe again is told to reconnect when its guard keeps failing", async () => {
  let isDown = false;
  await using server = await club(() => !isDown || Promise.reject(new RouteError("unavailable")));
  const closes = [];
  server.app.on("connection.closed", ({ code }) => closes.push(code));
  await server.app.topic("/club/inner").subscribe(server.client.state.getSnapshot().connection);
  isDown = true;
  await server.advance(2 * MINUTE);
  expect(closes).toEqual([1012]);
});

test("requireUser as global middleware keeps a guest out of a subscription that the server makes", async () => {
  await using server = await testApp({
    middleware: requireUser(),
    routes: { "a/_topic": defineTopic() },
  });
  const { connection } = (await server.connect()).state.getSnapshot();
  expect(await failure(server.app.topic("/a").subscribe(connection))).toBe("unauthenticated");
});

test("a reload that adds requireRole ends the subscriptions that fail it", async () => {
  const routes = { "a/_topic": defineTopic() };
  await using server = await testApp({ routes });
  const subscription = (await server.connect({ user: ann() })).subscribe("/a");
  await subscription.ready;
  server.app.reload({ ...routes, "a/_middleware": requireRole("admin") });
  await shows(subscription, ({ status }) => status === "ended");
});

async function signedIn(provider, options = { headers: { cookie: "sid=session-1" } }) {
  const routes = {
    whoAmI,
    promote: defineAction({ handle: (c) => c.connection.authenticate(ann("promoted")) }),
    "admin/_middleware": requireRole("admin"),
    "admin/_topic": defineTopic(),
  };
  const server = await testApp({ routes, plugins: [auth({ providers: [provider] })] });
  const [closes, signIns] = [[], []];
  server.app.on("connection.closed", ({ code }) => closes.push(code));
  server.app.on("connection.authenticated", ({ user }) => signIns.push(user));
  return Object.assign(server, { closes, signIns, client: await server.connect(options) });
}

test.each([["no expiry", undefined], ["a distant expiry", Date.now() + 1e9]])(
  "a session with %s that is deleted closes its connection within a minute",
  async (_name, expiresAt) => {
    let found = { user: ann(), expiresAt };
    await using server = await signedIn(session({ cookie: "sid", load: () => found }));
    await server.advance(3 * MINUTE);
    expect([server.closes, server.signIns.length]).toEqual([[], 1]);
    found = undefined;
    await server.advance(MINUTE);
    await until(() => server.closes.length > 0);
    expect(server.closes[0]).toBe(4401);
  },
);

test("a provider that is down closes nothing, and is asked again", async () => {
  let [isDown, asked] = [false, 0];
  const load = () => isDown ? Promise.reject(new RouteError("unavailable", `${++asked}`)) : ann();
  await using server = await signedIn(session({ cookie: "sid", load }));
  isDown = true;
  await server.advance(2 * MINUTE);
  expect(asked).toBeGreaterThan(1);
  expect([server.closes, await server.client.call("/whoAmI")]).toEqual([[], ann()]);
});

test("a role that the session has lost is lost on the connection", async () => {
  let user = ann("admin");
  await using server = await signedIn(session({ cookie: "sid", load: () => user }));
  const subscription = server.client.subscribe("/admin");
  await subscription.ready;
  user = ann();
  await server.advance(MINUTE);
  await shows(subscription, ({ status }) => status === "ended");
  expect(await server.client.call("/whoAmI")).toEqual(ann());
});

test.each([
  ["its expiry slides", (n) => ({ user: ann("admin"), expiresAt: Date.now() + 1e9 + n }), 0],
  ["another field changes", (n) => ({ ...ann("admin"), seen: new Set([n]) }), 1],
  ["it gains a role", (n) => n ? ann("admin", "new") : ann("admin"), 1],
])(
  "the application's change of roles outlasts a check at which %s",
  async (_name, found, signIns) => {
    let n = 0;
    await using server = await signedIn(session({ cookie: "sid", load: () => found(n) }));
    await server.client.call("/promote");
    const before = server.signIns.length;
    n = 1;
    await server.advance(3 * MINUTE);
    const { user = found(1) } = found(1);
    expect(server.signIns.length - before).toBe(signIns);
    expect(server.signIns.at(-1)).toEqual({ ...user, roles: [...user.roles.slice(1), "promoted"] });
  },
);

test("a session whose expiry slides keeps its connection", async () => {
  let expiresAt = Date.now() + 2 * MINUTE;
  const load = () => ({ user: ann(), expiresAt });
  await using server = await signedIn(session({ cookie: "sid", load }));
  expiresAt += 10 * MINUTE;
  await server.advance(5 * MINUTE);
  expect(server.closes).toEqual([]);
});

test.each([
  ["is removed", true, (server) => server.app.connections({ user: "ann" }).close()],
  ["fails its check", true, (server) => (server.signOut(), server.advance(MINUTE))],
  ["is told to reconnect", false, (server) => server.app.connections({ user: "ann" }).close(1012)],
])("when its reader %s, a resumable handler's being stopped is %p", async (_name, stops, end) => {
  let [user, signal] = [ann()];
  const wait = defineAction({
    resumable: true,
    async *handle(c) {
      ({ signal } = c);
      yield "first";
      await new Promise((resolve) => signal.addEventListener("abort", resolve));
    },
  });
  const plugins = [auth({ providers: [session({ cookie: "sid", load: () => user })] })];
  await using server = await testApp({ routes: { wait }, plugins });
  const client = await server.connect({ headers: { cookie: "sid=1" } });
  await client.stream("/wait", null, { retry: true }).next();
  await end({ ...server, app: server.app, signOut: () => user = undefined });
  await server.advance(100);
  expect(signal.aborted).toBe(stops);
});

test("the token of a /$auth packet is checked again, also after the application has changed the roles", async () => {
  const keys = new Set(["key_1"]);
  const authenticate = ({ token }) => token && (keys.has(token) && { user: ann() });
  await using server = await signedIn({ authenticate }, {});
  await server.client.call("/$auth", { token: "key_1" });
  await server.client.call("/promote");
  await server.advance(2 * MINUTE);
  expect(await server.client.call("/whoAmI")).toEqual(ann("promoted"));
  keys.clear();
  await server.advance(MINUTE);
  await until(() => server.closes.includes(4401));
});

test("a change of roles keeps the expiry of the sign-in, which is not checked again", async () => {
  let asked = 0;
  const authenticate = () => ++asked === 1 && { user: ann(), expiresAt: Date.now() + 5 * MINUTE };
  await using server = await signedIn({ authenticate });
  await server.client.call("/promote");
  await server.advance(4 * MINUTE);
  expect([asked, server.closes]).toEqual([1, []]);
  await server.advance(2 * MINUTE);
  expect(server.closes[0]).toBe(4401);
});

test("everyPacket keeps guests out", async () => {
  const provider = token({ tokens: [{ secret: "s", user: ann() }], everyPacket: true });
  await using server = await signedIn(provider, {});
  expect(await failure(server.client.call("/whoAmI"))).toBe("unauthenticated");
  expect(() => auth({ required: false, providers: [provider] })).toThrow("everyPacket");
});

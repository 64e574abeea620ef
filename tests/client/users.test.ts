import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { connect } from "topicwire/client";
import { describeInChromium, launch } from "../support/chromium.ts";
import { shows } from "../support/clients.ts";
import { Proxy } from "../support/proxy.ts";
import { ROOT, RUNTIMES, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { inSeconds, sign } from "../support/tokens.ts";
import { unique, until } from "../support/wait.ts";
import { failure, QUICK, reaches, scenes } from "./scene.ts";

const [scene, keep] = [scenes(), endingAfterEach()];
const env = { FIXTURE_AUTH: "optional" };
const tokenOf = (sub) => sub && sign({ sub });

/** The ways to sign in. Each gives the options of a client that is whoever `now.user` names. */
const WAYS = {
  token: (now) => ({ token: () => tokenOf(now.user) }),
  "a call in onOpen": (now) => ({
    onOpen: () => void (now.user && now.client.call("/$auth", { token: now.tokens[now.user] })),
  }),
  "a send in onOpen": (now) => ({
    onOpen: () => now.user && now.client.send("/$auth", { token: now.tokens[now.user] }),
  }),
  "an action, after an await in onOpen": (now) => ({
    async onOpen(client) {
      await Bun.sleep(20);
      if (now.user) await client.call("/connection/login", { id: now.user, roles: [] });
    },
  }),
};

/** A client of `first` that has a call in flight, and more in its queue, when it returns as `second`. */
async function changeOver(way, first, second) {
  const now = { user: first, tokens: { ann: await tokenOf("ann"), bob: await tokenOf("bob") } };
  const own = await scene({ env, open: false, ...WAYS[way](now) });
  const [client, watching] = [now.client = own.client, await own.server.watch()];
  const topic = `/mine/${watching.tag}`;
  const mine = client.subscribe(topic);
  await shows(mine, ({ data }) => data === (first ?? "guest"));
  await client.call(`${topic}/publish`, { msg: "earlier" });
  const calls = [client.call(`${topic}/note`, "sent", { retry: true, meta: { wait: true } })];
  await watching.watcher.collect(1, { msg: "at gate" });
  await own.offline(async () => {
    calls.push(client.call(`${topic}/note`, "queued", { retry: true }));
    client.send(`${topic}/note`, "told");
    await watching.watcher.call(`/notes/${watching.tag}/open`);
    now.user = second;
    // An attempt that is under way has the first user's token.
    const { accepted } = own.proxy;
    await until(() => own.proxy.accepted > accepted + 1);
  });
  const outcomes = await Promise.all(calls.map(failure));
  const { events } = await shows(
    mine,
    ({ status, data }) => status === "live" && data === (second ?? "guest"),
  );
  const runs = await client.call(`${topic}/runs`);
  return { outcomes, runs, errors: own.errors, events: events.map(({ msg }) => msg) };
}

for (const way of Object.keys(WAYS)) {
  test(`with ${way}, a user who returns has each call run once, in order`, async () => {
    expect(await changeOver(way, "ann", "ann")).toEqual({
      outcomes: ["no failure", "no failure"],
      runs: ["sent by ann", "queued by ann", "told by ann"],
      errors: [],
      events: ["earlier"],
    });
  });

  test.each(["bob", undefined])(`with ${way}, a user's calls do not run as %s`, async (second) => {
    expect(await changeOver(way, "ann", second)).toEqual({
      outcomes: ["outcome_unknown", "user_changed"],
      runs: ["sent by ann"],
      errors: ["user_changed"],
      events: [],
    });
  });

  test(`with ${way}, a guest's unsent calls go out as whoever signs in`, async () => {
    expect(await changeOver(way, undefined, "ann")).toEqual({
      outcomes: ["outcome_unknown", "no failure"],
      runs: ["sent by guest", "queued by ann", "told by ann"],
      errors: [],
      events: ["earlier"],
    });
  });
}

test.each(["/$auth", "/connection/login"])(
  "a call that is made while onOpen prepares %s does not run as a guest",
  async (route) => {
    let token = Promise.resolve(await tokenOf("ann"));
    const own = await scene({
      env,
      async onOpen(client) {
        const msg = { token: await token, id: "ann", roles: [] };
        await client.call(route, msg);
      },
      open: false,
    });
    const [{ client }, topic] = [own, `/mine/${unique()}`];
    await shows(client.subscribe(topic), ({ data }) => data === "ann");
    const next = Promise.withResolvers();
    await own.offline(() => void (token = next.promise));
    await reaches(client.state, "open");
    const made = client.call(`${topic}/note`, "made");
    next.resolve(await tokenOf("ann"));
    await made;
    expect(await client.call(`${topic}/runs`)).toEqual(["made by ann"]);
  },
);

test.each(["ann", undefined])(
  "a retry call that was sent behind a sign-in runs once when the client returns as %s",
  async (second) => {
    let user = null;
    const own = await scene({ env, token: () => tokenOf(user) });
    const [{ client }, { tag, watcher }] = [own, await own.server.watch()];
    void client.call("/connection/login", { id: "ann", roles: [] });
    const paid = client.call(`/mine/${tag}/note`, "paid", { retry: true, meta: { wait: true } });
    await watcher.collect(1, { msg: "at gate" });
    user = second;
    await own.offline(() => watcher.call(`/notes/${tag}/open`));
    expect([await failure(paid), await client.call(`/mine/${tag}/runs`)])
      .toEqual([second ? "outcome_unknown" : "no failure", ["paid by ann"]]);
  },
);

test("calls that are sent behind a sign-in run as its user, in order", async () => {
  const [{ client }, topic] = [await scene({ env }), `/mine/${unique()}`];
  await client.call("/ping");
  await Promise.all([
    client.call("/connection/login", { id: "ann", roles: [] }),
    ...[true, false, true].map((retry, n) => client.call(`${topic}/note`, n, { retry })),
  ]);
  expect(await client.call(`${topic}/runs`)).toEqual(["0 by ann", "1 by ann", "2 by ann"]);
});

test("a first call and subscription wait for an onOpen that is fetching its token", async () => {
  const { client } = await scene({
    env,
    open: false,
    async onOpen(client) {
      await Bun.sleep(50);
      await client.call("/$auth", { token: await tokenOf("ann") });
    },
  });
  const topic = `/mine/${unique()}`;
  const [mine] = [client.subscribe(topic), await client.call(`${topic}/note`, "first")];
  expect((await shows(mine, ({ data }) => data)).data).toBe("ann");
  expect(await client.call(`${topic}/runs`)).toEqual(["first by ann"]);
});

test("the onOpen of a lost connection cannot sign the next one in", async () => {
  const fetches = [];
  const outcomes = [];
  const own = await scene({
    env,
    async onOpen(client) {
      const id = await new Promise((resolve) => fetches.push(resolve));
      const signIn = async () => await client.call("/connection/login", { id, roles: [] });
      outcomes.push(await failure(signIn()));
    },
  });
  await own.offline(() => {});
  await until(() => fetches.length === 2);
  ["ann", "bob"].forEach((id, n) => fetches[n](id));
  await shows(own.client.subscribe(`/mine/${unique()}`), ({ data }) => data === "bob");
  await until(() => outcomes.length === 2);
  expect(outcomes).toEqual(["closed", "no failure"]);
});

test("onOpen can subscribe before it signs in, at each return", async () => {
  const topic = `/mine/${unique()}`;
  const own = await scene({
    env,
    async onOpen(client) {
      await Bun.sleep(20);
      const challenge = client.subscribe("/open/challenge");
      await challenge.ready;
      challenge.unsubscribe();
      await client.call("/connection/login", { id: "ann", roles: [] });
    },
  });
  await own.client.call(`${topic}/note`, "first");
  await own.offline(() => {});
  await own.client.call(`${topic}/note`, "back");
  expect(await own.client.call(`${topic}/runs`)).toEqual(["first by ann", "back by ann"]);
});

test("a sign-in of several steps works at each return, and no guest's data is shown meanwhile", async () => {
  const own = await scene({
    open: false,
    async onOpen(client) {
      await Bun.sleep(20);
      for (const route of ["/ping", "/random"]) await client.call(route);
      await client.call("/connection/login", { id: "ann", roles: [] });
    },
  });
  const [{ client }, topic, seen] = [own, `/mine/${unique()}`, new Set()];
  const mine = client.subscribe(topic);
  await shows(mine, ({ data }) => data === "ann");
  mine.subscribe(({ data }) => seen.add(data));
  let queued;
  await own.offline(() => void (queued = client.call(`${topic}/note`, "queued")));
  await queued;
  await reaches(mine, "live");
  expect([[...seen], await client.call(`${topic}/runs`)]).toEqual([["ann"], ["queued by ann"]]);
});

test("a user's call to a route that onOpen also calls does not run as a guest", async () => {
  const topic = `/mine/${unique()}`;
  let [fetched, given] = [Promise.resolve()];
  const own = await scene({
    env,
    async onOpen(client) {
      given ??= client;
      await fetched;
      await client.call(`${topic}/note`, "hello");
      await client.call("/connection/login", { id: "ann", roles: [] });
    },
  });
  await shows(own.client.subscribe(topic), ({ data }) => data === "ann");
  const next = Promise.withResolvers();
  await own.offline(() => void (fetched = next.promise));
  await reaches(own.client.state, "open");
  // The client that an earlier `onOpen` was given is an ordinary one by now.
  const calls = [own.client, given].map((client) => client.call(`${topic}/note`, "clicked"));
  await Bun.sleep(0).then(next.resolve);
  await Promise.all(calls);
  expect(await own.client.call(`${topic}/runs`))
    .toEqual(["hello by guest", "hello by guest", "clicked by ann", "clicked by ann"]);
});

test("a guest's call that is made while onOpen waits does not overtake the queue", async () => {
  const joining = [Promise.resolve()];
  const own = await scene({ onOpen: () => joining.at(-1) });
  const [{ client }, topic, joined] = [own, `/mine/${unique()}`, Promise.withResolvers()];
  const { tag, watcher } = await own.server.watch();
  const say = (text) => client.call(`${topic}/note`, text, { retry: true });
  const sent = client.call(`/mine/${tag}/note`, "sent", { retry: true, meta: { wait: true } });
  await watcher.collect(1, { msg: "at gate" });
  joining.push(joined.promise);
  const calls = [sent];
  await own.offline(async () => {
    calls.push(say("first"));
    await watcher.call(`/notes/${tag}/open`);
  });
  await reaches(client.state, "open");
  calls.push(say("second"));
  await Bun.sleep(0).then(joined.resolve);
  await Promise.all(calls);
  expect(await client.call(`${topic}/runs`)).toEqual(["first by guest", "second by guest"]);
});

async function ann() {
  let user = "ann";
  const { client, offline } = await scene({ env, token: () => tokenOf(user) });
  const becomeBob = () => (user = "bob", offline(() => {}));
  return { client, becomeBob };
}

test("a change of user empties the state, tells its listeners, and is a gap", async () => {
  const { client, becomeBob } = await ann();
  const topic = `/mine/${unique()}`;
  const [mine, heard] = [client.subscribe(topic), []];
  await client.call(`${topic}/set`, ["a", "1"]);
  await shows(mine, ({ state }) => state.size === 1);
  mine.onState(({ set, deleted }) => heard.push(`${set}/${deleted}`));
  mine.onGap(() => heard.push("gap"));
  await becomeBob();
  await shows(mine, ({ status, data }) => status === "live" && data === "bob");
  expect(heard).toEqual(["/a", "gap", "a,1/"]);
});

test.each(["onOpen", "a form"])(
  "a named stream that is made while %s signs in is that user's alone",
  async (how) => {
    const [route, key] = [`/answer/${unique()}/ask`, unique().padEnd(16, "-")];
    async function firstChunk(id) {
      const signIn = (client) => client.call("/connection/login", { id, roles: [] });
      const { client } = await scene({
        env,
        open: how !== "onOpen",
        ...how === "onOpen" && { onOpen: signIn },
      });
      if (how !== "onOpen") void signIn(client);
      return (await client.stream(route, { id }, { key }).next()).value;
    }
    // If the two shared the key, the second message would get `conflict`.
    expect([await firstChunk("ann"), await firstChunk("bob")]).toEqual([1, 1]);
  },
);

test("a stream that resumes is not started again as another user", async () => {
  const { client, becomeBob } = await ann();
  const topic = `/mine/${unique()}`;
  const unread = client.stream(`${topic}/note`, "streamed", { retry: true });
  await becomeBob();
  await reaches(client.state, "open");
  expect([await failure(unread.next()), await client.call(`${topic}/runs`)])
    .toEqual(["user_changed", []]);
});

test("the digest of a user is the same on every server, and is not the id", async () => {
  const servers = await keep(Promise.all(RUNTIMES.map((runtime) => start(runtime))));
  const digestOf = async (server, path) => (await server.connect(path)).frames[0].user;
  const [ann, again, bob, guest] = await Promise.all(
    ["/?user=ann-1", "/?user=ann-1", "/?user=bob", "/"].map((path, n) =>
      digestOf(servers[n % 2], path)
    ),
  );
  expect([again, guest]).toEqual([ann, undefined]);
  expect(ann).not.toBe(bob);
  expect(ann).not.toContain("ann-1");
});

describeInChromium("in Chromium", () => {
  test("a queued call does not run as the user whose cookie another tab has set", async () => {
    const [server, browser] = [await keep(start("deno", { env })), await keep(launch())];
    const [proxy, page] = [await keep(Proxy.open(() => server.url)), await browser.newPage()];
    const signIn = async (sub) =>
      page.context().addCookies([{
        name: "access_token",
        value: await sign({ sub }),
        url: proxy.url,
      }]);
    const status = () => page.evaluate(() => client.state.getSnapshot().status);
    await signIn("ann");
    await page.goto(`${proxy.url}/healthz`);
    await page.addScriptTag({ content: readFileSync(`${ROOT}/client/topicwire.min.js`, "utf8") });
    await page.evaluate(() => void (globalThis.client = Topicwire.connect("/")));
    await page.evaluate(() => client.call("/mine/a/note", "first"));
    proxy.block();
    await until(async () => await status() === "reconnecting");
    await page.evaluate(() =>
      void (globalThis.queued = client.call("/mine/a/note", "second").catch(({ code }) => code))
    );
    await signIn("bob");
    proxy.reachable = true;
    expect(await page.evaluate(async () => [await queued, await client.call("/mine/a/runs")]))
      .toEqual(["user_changed", ["first by ann"]]);
  });
});

test("a sign-in from onOpen is tried until it is decided, and two refusals are final", async () => {
  const server = await keep(start("bun", { env: { FIXTURE_AUTH: "required" } }));
  const proxy = await keep(Proxy.open(() => server.url));
  const expired = await sign({ exp: inSeconds(-5) });
  const refused = await keep(connect(proxy.url, {
    ...QUICK,
    onOpen: () => refused.call("/$auth", { token: expired }).catch(() => {}),
  }));
  await reaches(refused.state, "closed");
  expect(proxy.accepted).toBe(2);

  // As if the packet had not come within graceMs.
  let lost = 0;
  class Losing extends WebSocket {
    send(text) {
      if (text.includes("$auth") && lost++ < 2) return;
      super.send(text);
    }
  }
  const token = await sign();
  const onOpen = () => client.call("/$auth", { token }).catch(() => {});
  const client = await keep(connect(server.url, { ...QUICK, onOpen, WebSocket: Losing }));
  client.onError(() => {});
  await until(() => lost === 3);
  expect((await client.call("/connection/about")).user.id).toBe("ann");
});

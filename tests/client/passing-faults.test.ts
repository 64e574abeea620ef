import { expect, test } from "bun:test";
import { connect } from "topicwire/client";
import { Proxy } from "../support/proxy.ts";
import { RUNTIMES, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { inSeconds, sign } from "../support/tokens.ts";
import { unique, until } from "../support/wait.ts";
import { QUICK, reaches, scenes } from "./scene.ts";

const scene = scenes();
const keep = endingAfterEach();

test("a guard that fails for a moment ends no subscription, at first or after a drop", async () => {
  const { client, offline, server } = await scene();
  const name = `/blinking/${unique()}`;
  const [topic, errors] = [client.subscribe(name), new Set()];
  topic.subscribe(({ error }) => errors.add(error?.code));
  await topic.ready;
  await offline(() => {});
  await reaches(topic, "live");
  await (await server.connect()).call("/app/publish-all", { pattern: name, msg: "back" });
  expect((await until(() => topic.getSnapshot().events[0])).msg).toBe("back");
  expect([errors.has("internal"), topic.getSnapshot().error]).toEqual([true, undefined]);
});

test("a rate limit in onConnect is no final refusal", async () => {
  const { client, urls } = await scene({ path: "/?refuse=rate_limited", open: false });
  await until(() => urls.length > 2);
  expect(client.state.getSnapshot()).toMatchObject({
    status: "reconnecting",
    error: { code: "rate_limited" },
  });
});

test("it comes back with a renewed cookie, and stops when the cookie is not renewed", async () => {
  let cookie = await sign({ exp: inSeconds(1) });
  let attempts = 0;
  class WithCookie extends WebSocket {
    constructor(url, protocols) {
      super(url, { protocols, headers: { cookie: `access_token=${cookie}` } });
      attempts++;
    }
  }
  const { client } = await scene({ env: { FIXTURE_AUTH: "required" }, WebSocket: WithCookie });
  cookie = await sign({ exp: inSeconds(3) });
  await until(() => attempts === 2);
  expect((await client.call("/connection/about")).user.id).toBe("ann");
  await reaches(client.state, "closed");
  expect([attempts, client.state.getSnapshot().error.code]).toEqual([3, "unauthenticated"]);
});

test("a member's new info reaches the snapshot", async () => {
  const { client, server } = await scene({ path: "/?user=ann&name=Ann" });
  const topic = client.subscribe("/named/1");
  await topic.ready;
  await (await server.connect("/?user=ann&name=Annie")).call("/named/1/$subscribe");
  await until(() => topic.getSnapshot().members[0].info === "Annie");
  expect(topic.getSnapshot().members).toHaveLength(1);
});

test("a new sign-in keeps the meta that presence was first given", async () => {
  const { client } = await scene({ path: "/?user=ann", meta: { colour: "red" } });
  const topic = client.subscribe("/tinted/1");
  await topic.ready;
  await client.call("/connection/login", { id: "ann", roles: [], name: "Ann" });
  await until(() => topic.getSnapshot().members[0].info[1] === "Ann");
  expect(topic.getSnapshot().members[0].info).toEqual(["red", "Ann"]);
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

test("a WebSocket class that adds a subprotocol to the one it is given connects", async () => {
  class Tenant extends WebSocket {
    constructor(url, protocol) {
      super(url, [protocol, "tenant.acme"]);
    }
  }
  const { client } = await scene({ WebSocket: Tenant });
  expect(await client.call("/echo", 1)).toBe(1);
});

test.each(RUNTIMES)(
  "on %s, a slow link carries many small messages, and an upload during a download",
  async (runtime) => {
    const server = await keep(start(runtime, { env: { TOPICWIRE_HEARTBEAT: "500" } }));
    const proxy = await keep(Proxy.open(() => server.url));
    proxy.bytesPerSecond = 100_000;
    const client = await keep(connect(proxy.url, { ...QUICK, patience: 700 }));
    expect(await Array.fromAsync(client.stream("/trickle", [200, 1500]))).toHaveLength(200);
    const download = Array.fromAsync(client.stream("/trickle", [1, 350_000]));
    await Bun.sleep(400);
    await Promise.all([download, client.call("/echo", "x".repeat(5000))]);
    expect(proxy.accepted).toBe(1);
  },
);

test("return() cancels a stream that is waiting for a chunk", async () => {
  const { client, server } = await scene();
  const { tag, watcher } = await server.watch();
  const stream = client.stream("/idle", { kind: "iterator", tag });
  await stream.next();
  const waiting = stream.next();
  await stream.return();
  expect([(await waiting).done, await watcher.collect(1)]).toEqual([true, ["ended"]]);
});

test.each(RUNTIMES)(
  "on %s, a large message crosses a slow link both ways, and a dead link is still found",
  async (runtime) => {
    const server = await keep(start(runtime, { env: { TOPICWIRE_HEARTBEAT: "500" } }));
    const proxy = await keep(Proxy.open(() => server.url));
    // Each way takes six heartbeats.
    proxy.bytesPerSecond = 100_000;
    const client = await keep(connect(proxy.url, { ...QUICK, patience: 700 }));
    const text = "é".repeat(150_000);
    expect([await client.call("/echo", text, { retry: true }) === text, proxy.accepted]).toEqual([
      true,
      1,
    ]);

    const watcher = await server.connect();
    proxy.reachable = false;
    proxy.stallAll();
    await reaches(client.state, "reconnecting");
    await until(async () => await watcher.call("/connections/count") === 1);
  },
);

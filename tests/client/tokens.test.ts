import { expect, test } from "bun:test";
import { connect } from "topicwire/client";
import { project, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { inSeconds, sign } from "../support/tokens.ts";
import { until } from "../support/wait.ts";
import { QUICK, reaches, scenes } from "./scene.ts";

const [scene, keep] = [scenes(), endingAfterEach()];
const env = { FIXTURE_AUTH: "required" };

test("a bad token gives a readable error, and no endless retries", async () => {
  const { client, urls } = await scene({ env, open: false, token: () => sign({ exp: 1 }) });
  await expect(client.call("/ping")).rejects.toMatchObject({
    code: "unauthenticated",
    message: "The token has expired.",
  });
  expect([client.state.getSnapshot().status, urls.length]).toEqual(["closed", 2]);
});

test("without a token, where one is required, it stops", async () => {
  const { client, urls } = await scene({ env, token: () => undefined });
  await reaches(client.state, "closed");
  expect(urls).toHaveLength(2);
});

test("it refreshes ahead of time, also after a failed try, and stays connected", async () => {
  let asked = 0;
  const token = () =>
    ++asked === 2
      ? Promise.reject(new Error("offline"))
      : sign({ exp: inSeconds(asked === 1 ? 5 : 1) });
  const { client, urls, routes } = await scene({ env, token });
  await until(() => routes().filter((route) => route === "/$auth").length === 3);
  expect([await client.call("/ping"), urls.length]).toEqual(["pong", 1]);
});

test("after a restart during which its token expired, it fetches a new one and resumes", async () => {
  const durable = { ...env, TOPICWIRE_STORE: `sqlite:${project()}/store.db` };
  let cached = await sign();
  const own = await scene({
    env: durable,
    token: async ({ stale }) => stale ? cached = await sign() : cached,
  });
  const [topic, got] = [own.client.subscribe("/kept/a"), []];
  topic.on("message", (msg) => got.push(msg));
  await topic.ready;
  await own.offline(async () => {
    await own.server.stop("SIGTERM");
    cached = await sign({ exp: 1 });
    own.server = await start("bun", { env: durable });
    await (await own.server.connect("/?access_token=custom")).call("/kept/a/publish", {
      msg: "missed",
    });
  });
  expect(await until(() => got[0])).toBe("missed");
});

test("meta goes with every packet", async () => {
  const { client } = await scene({
    env,
    token: () => "strict-secret",
    meta: { access_token: "strict-secret" },
  });
  await client.subscribe("/open/1").ready;
  expect(await client.call("/ping")).toBe("pong");
});

test("it comes back with a renewed cookie, and stops when the cookie is not renewed", async () => {
  // The server starts first, because on a busy machine that takes longer than the cookie lasts.
  const server = await keep(start("bun", { env }));
  let cookie = await sign({ exp: inSeconds(1) });
  let attempts = 0;
  class WithCookie extends WebSocket {
    constructor(url, protocols) {
      super(url, { protocols, headers: { cookie: `access_token=${cookie}` } });
      attempts++;
    }
  }
  const client = await keep(connect(server.url, { ...QUICK, WebSocket: WithCookie }));
  await reaches(client.state, "open");
  cookie = await sign({ exp: inSeconds(3) });
  await until(() => attempts === 2);
  expect((await client.call("/connection/about")).user.id).toBe("ann");
  await reaches(client.state, "closed");
  expect([attempts, client.state.getSnapshot().error.code]).toEqual([3, "unauthenticated"]);
});

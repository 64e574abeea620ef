import { expect, spyOn, test } from "bun:test";
import fc from "fast-check";
import { topicName } from "../../client/route.ts";
import { nameOf, segmentsOf } from "../../runtime/text/path-segments.ts";
import { start } from "../support/runtimes.ts";
import { range, unique, until } from "../support/wait.ts";
import { failure, follow, reaches, scenes } from "./scene.ts";

const scene = scenes();

test("it recovers what it missed, skips included", async () => {
  const { client, server, offline } = await scene();
  const [topic, other] = [`/kept/${unique()}`, await server.connect()];
  const { subscription, count } = await follow(client, topic, { keep: 2 });
  await other.call(`${topic}/publish`, {
    msg: "not for it",
    except: client.state.getSnapshot().connection,
  });
  await until(() => subscription.position.offset === 1);
  await offline(async () => {
    expect(subscription.getSnapshot().status).toBe("pending");
    await other.call(`${topic}/flood`, { count: 3 });
  });
  expect(await count(3)).toEqual([0, 1, 2]);
  expect(subscription.getSnapshot()).toMatchObject({
    status: "live",
    events: [{ offset: 3 }, { offset: 4 }],
  });
  expect(await subscription.history({ limit: 1, before: 2 })).toEqual([{
    event: "message",
    msg: "not for it",
    offset: 1,
  }]);
});

test.each(["short", "open"])(
  "when a %s topic cannot be recovered, it calls gap and goes on",
  async (kind) => {
    const { client, server, offline } = await scene();
    const [topic, other] = [`/${kind}/${unique()}`, await server.connect()];
    const { count } = await follow(client, topic);
    await offline(() => other.call(`${topic}/flood`, { count: 4 }));
    await count(1);
    await other.call(`${topic}/publish`, { msg: "after" });
    expect(await count(2)).toEqual(["gap", "after"]);
  },
);

test("a server that restarts with a memory store is a gap", async () => {
  const own = await scene({ env: {} });
  const { count } = await follow(own.client, "/kept/a");
  await own.server.stop("SIGTERM");
  own.server = await start("bun");
  expect(await count(1)).toEqual(["gap"]);
});

test("two subscriptions to one topic each keep their own place, and the last one leaves", async () => {
  const { client } = await scene();
  const id = `$${unique()} é/%`;
  const params = { id };
  const first = await follow(client, "/kept/:id", { params });
  const since = first.subscription.position;
  await client.call("/kept/:id/flood", { count: 2 }, { params });
  const second = await follow(client, `kept/${encodeURIComponent(id)}/`, { since });
  await client.call("/kept/:id/flood", { from: 2, count: 1 }, { params });
  expect([await first.count(3), await second.count(3)]).toEqual([[0, 1, 2], [0, 1, 2]]);
  for (const [{ subscription }, subscribed] of [[first, true], [second, false]]) {
    subscription.unsubscribe();
    expect((await client.call("/kept/:id/about", null, { params })).has).toBe(subscribed);
  }
});

test("one that is refused or closed ends with the reason, and is not renewed", async () => {
  const { client, offline, routes, sent } = await scene();
  const topic = `/open/${unique()}`;
  expect(await failure(client.subscribe("/desk/staff").ready)).toBe("forbidden");
  const { subscription } = await follow(client, topic);
  await client.call(`${topic}/close`);
  await reaches(subscription, "ended");
  expect(subscription.getSnapshot().error.code).toBe("closed");
  await offline(() => sent.length = 0);
  await client.call("/ping");
  expect(routes()).toEqual(["/ping"]);
});

test("a subscription that the server made is handed over, and recovers too", async () => {
  const { client, server, offline } = await scene();
  const [topic, got] = [`/kept/${unique()}`, []];
  client.onSubscribed((subscription) =>
    subscription.on("message", (msg) => got.push([subscription.topic, msg]))
  );
  await client.call(`${topic}/join`);
  await offline(async () => await (await server.connect()).call(`${topic}/publish`, { msg: 1 }));
  expect(await until(() => got[0])).toEqual([topic, 1]);
});

test("a listener that throws costs nobody an event", async () => {
  const { client } = await scene();
  using logged = spyOn(console, "error").mockImplementation(() => {});
  const topic = `/kept/${unique()}`;
  client.subscribe(topic).on("message", () => JSON.parse("{"));
  const { count } = await follow(client, topic);
  await client.call(`${topic}/flood`, { count: 3 });
  expect(await count(3)).toEqual([0, 1, 2]);
  expect(logged).toHaveBeenCalledTimes(3);
});

test("the client spells every topic as the server does", () => {
  const piece = fc.constantFrom(
    "/",
    "%",
    "$",
    "a",
    "é",
    "%2F",
    "%24",
    "%25",
    "%C3",
    "%A9",
    "%41",
    "%E0",
    "%F0%9F%98%80",
  );
  fc.assert(
    fc.property(fc.string({ unit: piece }), (name) => {
      if (!segmentsOf(name).includes("")) expect(topicName(name)).toBe(nameOf(segmentsOf(name)));
    }),
    { seed: 1, numRuns: 3000 },
  );
});

test("a subscription that onConnect makes, to a name without _topic.ts, survives a reconnect", async () => {
  const topic = `/inbox/${unique()}`;
  const { client, offline } = await scene({ path: `/?join=${topic}`, open: false });
  const subscription = await new Promise(client.onSubscribed);
  await offline(() => {});
  await reaches(subscription, "live");
  await client.call("/app/publish", { topic, msg: 1 });
  await until(() => subscription.getSnapshot().events.length === 1);
  expect(subscription.getSnapshot().status).toBe("live");
});

test("a second subscription does not cut the first one's replay short", async () => {
  const { client } = await scene();
  const topic = `/kept/${unique()}`;
  const { subscription: early } = await follow(client, topic, { keep: 0 });
  const since = early.position;
  early.unsubscribe();
  await client.call(`${topic}/flood`, { count: 900, bytes: 2000 });
  const [first] = await Promise.all(
    [0, 900].map((offset) => follow(client, topic, { since: { ...since, offset } })),
  );
  expect(await first.count(900)).toEqual(range(900));
});

test("an unsubscribe that is refused for the moment is sent again", async () => {
  const { client } = await scene();
  const { subscription } = await follow(client, "/sticky");
  subscription.unsubscribe();
  expect(await until(async () => (await client.call("/connection/about")).topics.length === 0))
    .toBe(true);
});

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

import { afterEach, expect, jest, spyOn, test } from "bun:test";
import { createApp, defineAction, defineTopic, RouteError, scanTopics } from "topicwire";
import { native } from "topicwire/protocols";
import { testApp } from "topicwire/testing";
import { systemClock as clock } from "../../runtime/base/clock.ts";
import { Emitter } from "../../runtime/base/emitter.ts";
import { LINGER_MS } from "../../runtime/engines/engine.ts";
import { Lingering } from "../../runtime/pubsub/lingering.ts";
import { TimerSet } from "../../runtime/pubsub/timers.ts";
import { ROOT } from "../support/runtimes.ts";

afterEach(() => {
  jest.useRealTimers();
  jest.restoreAllMocks();
});

function recording(steps, name, failing) {
  const phase = (step) => () => {
    steps.push(`${step} ${name}`);
    if (step === failing) throw new Error("broken");
  };
  return {
    name,
    register: phase("register"),
    boot: phase("boot"),
    unregister: phase("unregister"),
  };
}

test("a plugin that is a class adds its endpoints", async () => {
  class Plain {
    name = "plain";
    path = "/plain";
    endpoints() {
      return { [this.path]: native() };
    }
  }
  await using world = await testApp({
    routes: { where: defineAction({ handle: (c) => c.connection.path }) },
    endpoints: { "/": native() },
    plugins: [new Plain()],
  });
  expect(await (await world.connect({ path: "/plain" })).call("/where")).toBe("/plain");
});

test("all plugins register, then boot, and unregister in reverse even if one fails", async () => {
  const [steps, logged] = [[], spyOn(console, "error").mockImplementation(() => {})];
  const app = await createApp({
    plugins: [recording(steps, "a"), recording(steps, "b", "unregister")],
  });
  await Promise.all([app.stop(), app.stop()]);
  expect(steps).toEqual([
    "register a",
    "register b",
    "boot a",
    "boot b",
    "unregister b",
    "unregister a",
  ]);
  expect(logged).toHaveBeenCalledTimes(1);
});

test("a plugin that fails to boot stops start-up, and the others are unregistered", async () => {
  const steps = [];
  const plugins = [recording(steps, "a"), recording(steps, "b", "boot")];
  await expect(createApp({ plugins })).rejects.toThrow("The plugin b failed to boot: broken");
  expect(steps.slice(-2)).toEqual(["unregister b", "unregister a"]);
});

test("a plugin that fails to register leaves nothing, and a removed one can add nothing", async () => {
  const app = await createApp();
  let kept;
  const register = (own) => {
    kept = own;
    own.mount("/", { a: defineAction({ handle() {} }) });
    own.extend("topic", "publish", () => 1);
  };
  await expect(app.register({ name: "a", register })).rejects.toThrow(
    "already has a member named publish",
  );
  expect(app.routes()).toEqual([]);
  expect(() => kept.use(() => {})).toThrow("has been removed");
});

test("a plugin takes the plugins that it registered with it", async () => {
  const steps = [];
  const outer = { name: "outer", register: (app) => app.register(recording(steps, "inner")) };
  await (await createApp({ plugins: [outer] })).unregister("outer");
  expect(steps.at(-1)).toBe("unregister inner");
});

test("every setting and topic key is accepted", async () => {
  const limits =
    "messageBytes messageDepth routeBytes packetsPerSecond queuedBytes concurrentRequests " +
    "handlerMs subscriptions backlogBytes historyBytes connections connectionsPerIp";
  const app = await createApp({
    limits: Object.fromEntries(limits.split(" ").map((key) => [key, 100])),
    store: "memory",
    engine: "local",
    routes: { _topic: defineTopic({ history: { size: 1, ttl: 1 }, presence: () => ({}) }) },
  });
  expect(app.routes()).toHaveLength(1);
  await app.stop();
});

test("app.http takes routes at any time, and its own error and not-found handlers", async () => {
  const app = await createApp();
  const text = async (path) => (await app.fetch(new Request(`http://localhost${path}`))).text();
  expect(await text("/late")).toContain("404");
  app.http.get("/late", () => Promise.reject(new Error("late")))
    .onError((error, c) => c.text(error.message)).notFound((c) => c.text("nothing here"));
  expect([await text("/late"), await text("/other")]).toEqual(["late", "nothing here"]);
});

test("scanTopics takes the topics folder, or the folder that holds it", async () => {
  expect(await scanTopics(ROOT)).toEqual(
    await scanTopics(new URL("../../topics", import.meta.url)),
  );
  expect(Object.keys(await scanTopics(ROOT))).toContain("room/[roomId]/join.ts");
});

test("a RouteError from another copy of the library is known as one", async () => {
  const copy = await import("../../runtime/base/errors.ts?copy");
  expect(copy.RouteError).not.toBe(RouteError);
  expect(new copy.RouteError("x") instanceof RouteError).toBe(true);
  expect(new RouteError("x") instanceof class extends RouteError {}).toBe(false);
});

test("a timer skips its turns while it is still running", () => {
  jest.useFakeTimers();
  const [timers, run] = [
    new TimerSet({ events: new Emitter(), clock }, "owner", {}),
    jest.fn(() => new Promise(() => {})),
  ];
  timers.every("slow", 10, run);
  jest.advanceTimersByTime(100);
  expect(run.mock.calls).toEqual([["owner"]]);
  expect(() => timers.every("never", 0, run)).toThrow(RangeError);
});

test("an empty topic lingers for two minutes, and only so many do", () => {
  jest.useFakeTimers();
  const [lingering, ended] = [new Lingering(clock), jest.fn()];
  lingering.begin({ name: "/a" }, ended, Date.now() + LINGER_MS);
  jest.advanceTimersByTime(119_000);
  expect(lingering.addresses()).toEqual([{ name: "/a" }]);
  jest.advanceTimersByTime(2000);
  expect([lingering.addresses(), ended.mock.calls.length]).toEqual([[], 1]);
  for (let n = 0; n < 60_000; n++) {
    lingering.begin({ name: `/${n}` }, () => {}, Date.now() + LINGER_MS);
  }
  expect(lingering.addresses().length).toBeLessThanOrEqual(50_000);
});

test("a connection's timers stop with it, whatever listens to its signal", async () => {
  let connection;
  const topic = defineTopic({
    onSubscribe(c) {
      c.signal.addEventListener("abort", (event) => event.stopImmediatePropagation());
      (connection = c.connection).timers.every("tick", 10, () => {});
    },
  });
  await using world = await testApp({ routes: { "a/_topic.ts": topic } });
  const client = await world.connect();
  await world.app.topic("/a").subscribe(client.state.getSnapshot().connection);
  connection.close();
  expect(connection.timers.has("tick")).toBe(false);
});

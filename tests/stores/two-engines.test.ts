import { afterAll, beforeAll, expect, test } from "bun:test";
import { loadApp } from "topicwire";
import { counterApp, ownStoreIn } from "../support/counter-app.ts";
import { project } from "../support/runtimes.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";

describeWithRedis("two engines on one store", () => {
  let redis, made = 0;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.kill());

  function application(storeWith) {
    const engine = `${redis.url}?prefix=app${++made}`;
    const dir = counterApp(`store: ${storeWith(engine)}`);
    return { local: () => loadApp(dir, { engine: "local" }), node: () => loadApp(dir, { engine }) };
  }
  /** Not by `rejects`, which would hold up the other tests while it waits. */
  const outcome = (starting) =>
    starting.then((app) => app.stop().then(() => "started"), ({ message }) => message);

  for (
    const [name, storeWith] of Object.entries({
      "Redis": JSON.stringify,
      "SQLite": () => `"sqlite:a.db"`,
      "a store of the application's own": () => ownStoreIn(project()),
    })
  ) {
    test.concurrent(`a local application keeps a node out of ${name}, until it stops`, async () => {
      const { local, node } = application(storeWith);
      const first = await local();
      expect(await outcome(node())).toMatch(/application (is using it|with the local engine)/);
      const next = outcome(node());
      await first.stop();
      expect(await next).toBe("started");
    });

    test.concurrent(`a node keeps a local application out of ${name}, until it stops`, async () => {
      const { local, node } = application(storeWith);
      const first = await node();
      expect(await outcome(local())).toMatch(/application is using it|nodes of the Redis engine/);
      await first.stop();
      expect(await outcome(local())).toBe("started");
    });
  }
});

import { expect, test } from "bun:test";
import { proxiedClients, shows } from "../support/clients.ts";
import { project, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import {
  describeWithMariadb,
  describeWithPostgres,
  describeWithRedis,
  startMariadb,
  startPostgres,
  startRedis,
} from "../support/services.ts";
import { range, seeded } from "../support/wait.ts";

const keep = endingAfterEach();
const clientOf = proxiedClients();
const KEYS = range(12).map((n) => `key ${n}`);

/**
 * Random writes and faults. Every value is a number that is higher than its key's last, so a
 * subscriber that is shown an older one notices.
 */
async function run(runtimes, env, { seed = 1, steps = 250, restarts = 2 } = {}) {
  const random = seeded(seed);
  const launch = (n) => keep(start(runtimes[n], { env }));
  const nodes = await Promise.all(runtimes.map((_, n) => launch(n)));
  const clients = [];
  for (const _ of range(5)) clients.push(await clientOf({ server: { nodes } }));
  const boards = clients.map((client) => client.subscribe("/board/1"));
  const wentBack = [];
  for (const board of boards) {
    const highest = new Map();
    board.onState(({ set }) => {
      for (const [key, value] of set) {
        if (value < highest.get(key)) wentBack.push([key, highest.get(key), value]);
        highest.set(key, value);
      }
    });
    await board.ready;
  }

  const model = {};
  const write = (action, msg) => clients[0].call(`/board/1/${action}`, msg, { retry: true });
  const linksOf = (n) => [...clients[n].proxy.links];
  for (let step = 1; step <= steps; step++) {
    const [key, other] = [KEYS[random(KEYS.length)], 1 + random(4)];
    const deeds = [
      () => write("set", [key, model[key] = step * 1000]),
      () => write("set", [key, model[key] = step * 1000]),
      async () => key in model && expect(await write("add", key)).toBe(++model[key]),
      () => (delete model[key], write("delete", key)),
      () => clients[other].call("/board/1/own", [`cursor ${other}`, step]).catch(() => {}),
      () => clients[random(5)].proxy.cutAll(),
      () =>
        linksOf(other).forEach((
          link,
        ) => (link.stall(["up", "down"][random(2)]), setTimeout(link.resume, random(200)))),
    ];
    if (restarts > 0 && step % Math.ceil(steps / (restarts + 1)) === 0) {
      const n = random(nodes.length);
      await nodes[n].stop(random(2) && nodes.length === 1 ? "SIGKILL" : "SIGTERM");
      nodes[n] = await launch(n);
    } else await deeds[random(deeds.length)]();
  }

  // One cursor is to stay, and the others go with their links.
  for (const { proxy } of clients) proxy.cutAll();
  await write("set", ["end", model.end = 1]);
  await shows(boards[1], ({ status, state }) => status === "live" && state.has("end"));
  await clients[1].call("/board/1/own", ["last cursor", model["last cursor"] = 1]);
  for (const board of boards) {
    await shows(board, ({ state }) => Bun.deepEquals(Object.fromEntries(state), model));
  }
  expect(await write("entries")).toEqual(model);
  expect(wentBack).toEqual([]);
}

const CONVERGES = "every subscriber ends with the server's map, and no key goes back";

test(`in memory, ${CONVERGES}`, () => run(["bun"], {}, { restarts: 0 }));
test(`on SQLite, ${CONVERGES}`, () =>
  run(["deno"], { TOPICWIRE_STORE: `sqlite:${project()}/a.db` }, { seed: 2 }));
test(`on files, ${CONVERGES}`, () =>
  run(["bun"], { TOPICWIRE_STORE: `file:${project()}` }, { seed: 3 }));

for (
  const [name, describeWith, startServer] of [["PostgreSQL", describeWithPostgres, startPostgres], [
    "MariaDB",
    describeWithMariadb,
    startMariadb,
  ]]
) {
  describeWith(`on ${name}`, () => {
    test(CONVERGES, async () => {
      const server = await keep(startServer());
      await run(["bun"], { TOPICWIRE_STORE: `${await server.create("model")}model` }, {
        seed: 4,
        steps: 150,
      });
    });
  });
}

describeWithRedis("with Redis", () => {
  test(`as the store, ${CONVERGES}`, async () => {
    await run(["bun"], { TOPICWIRE_STORE: (await keep(startRedis())).url }, { seed: 5 });
  });
  test(`as the engine, ${CONVERGES}`, async () => {
    await run(["bun", "deno"], { TOPICWIRE_ENGINE: (await keep(startRedis())).url }, { seed: 6 });
  });
});

import { expect, test } from "bun:test";
import { objects, SET_UPS } from "../cloudflare/set-ups.ts";
import { bundle, copyOf } from "../cloudflare/workerd.ts";
import { FIXTURE, ROOT } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { readFixture } from "./fixture.ts";
import { startRestored } from "./object-dump.ts";
import { opensWhole } from "./opens-whole.ts";

const keep = endingAfterEach();
const app = await bundle(copyOf(FIXTURE));
const socketsApp = await bundle(copyOf(`${ROOT}/tests/fixtures/sockets`));

for (const name of ["ad004a2/object.jsonl", "ec24b43/object.jsonl"]) {
  for (const [setUp, env] of SET_UPS) {
    opensWhole(name, (text) => startRestored(app, text, env), `${name}, with ${setUp}`);
  }
}

opensWhole("ec24b43/gateways.jsonl", (text) => startRestored(app, text, objects(3, 2)));

test.each([
  ["ad004a2/object-sockets.jsonl", {}],
  ["ec24b43/object-sockets.jsonl", {}],
  ["ec24b43/gateways-sockets.jsonl", objects(3, 2)],
])("the sockets of %s go on, with their users, data and subscriptions", async (name, env) => {
  const server = await keep(
    startRestored(socketsApp, readFixture(name).text, env),
  );
  // Only Ann's snapshot was too large for her attachment, which has its key instead.
  const { true: [ann], false: [bob] } = Object.groupBy(
    server.peers,
    (peer) => !!peer.attachment.key,
  );
  await bob.call("/room/1/say", "after");
  expect([await ann.collect(1), await bob.collect(1)]).toEqual([["after"], ["after"]]);
  expect(await ann.call("/kept")).toMatchObject({ length: 100_000, user: { id: "ann" } });
  expect(await bob.call("/kept")).toMatchObject({ length: 10, user: { id: "bob" } });
  expect((await bob.call("/room/1/$subscribe")).members).toContainEqual({ id: "ann", info: "1" });
});

test("the layout of ec24b43/gateways.jsonl refuses another number of homes", async () => {
  const { text } = readFixture("ec24b43/gateways.jsonl");
  const server = await keep(startRestored(app, text, objects(3, 4)));
  expect((await server.connect("/", { welcome: false })).socket.status).toBe(503);
  await until(() => server.program.stderr.includes("keeps its data in 2 homes"));
});

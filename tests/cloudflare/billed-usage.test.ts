import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { ROOT } from "../support/runtimes.ts";
import { range, unique, until } from "../support/wait.ts";
import { SET_UPS } from "./set-ups.ts";
import { bundle, copyOf, startWorker } from "./workerd.ts";

const app = await bundle(copyOf(`${ROOT}/tests/fixtures/metered`));
const TIMES = 30;

describe.each(SET_UPS)("with %s", (_name, env) => {
  let server, peers;
  beforeAll(async () => {
    server = await startWorker(app, { env });
    peers = [await server.connect("/?name=a"), await server.connect("/?name=b")];
  });
  afterAll(() => server.stop());

  /** The rows that one step writes, when histories are full and objects sleep now and then. */
  async function rowsOf(topic, step) {
    for (const peer of peers) await peer.ask(`${topic}/$subscribe`);
    for (const n of range(15)) await step(peers[n % 2]);
    await server.hibernate();
    await server.usage();
    for (const n of range(TIMES)) {
      await step(peers[n % 2]);
      if (n % 10 === 9) await server.hibernate();
    }
    return (await server.usage()).written / TIMES;
  }

  test.each(["/room/1", "/brief/1"])("a recorded publish to %s writes one row", async (topic) => {
    expect(await rowsOf(topic, (peer) => peer.call(`${topic}/say`, 1))).toBe(1);
  });

  test("a keyed publish writes three rows, and now and then an alarm", async () => {
    const rows = await rowsOf(
      "/room/2",
      (peer) => peer.call("/room/2/say", 1, { key: unique() + unique() }),
    );
    expect(rows).toBeWithin(3, 3.2);
  });

  test("two of those rows are deleted when the key expires", async () => {
    const own = await startWorker(app, { env });
    try {
      const peer = await own.connect();
      for (const n of range(100)) await peer.call("/room/1/say", n, { key: crypto.randomUUID() });
      await own.hibernate();
      await own.usage();
      for (const _ of range(2)) await own.probe("ringAlarms");
      expect((await own.usage()).written / 100).toBeWithin(2, 2.3);
    } finally {
      await own.stop();
    }
  });

  test.each([
    ["an unrecorded publish", "/room/3", "whisper", "ok"],
    ["a publish without history", "/plain/1", "say", "ok"],
    ["an entry with an owner", "/lobby/1", "point", "ok"],
    ["a packet that a guard refuses", "/shut", "say", "forbidden"],
    ["a packet without a route", "/room/3", "nothing", "not_found"],
  ])("%s writes no row", async (_what, topic, action, outcome) => {
    const step = async (peer) =>
      expect(await peer.outcome(`${topic}/${action}`, unique())).toBe(outcome);
    expect(await rowsOf(topic, step)).toBe(0);
  });

  test("a packet that a rate limit refuses writes no row, and the limit outlasts a sleep", async () => {
    await peers[0].call("/room/4/limited");
    const step = async (peer) => expect(await peer.outcome("/room/4/limited")).toBe("rate_limited");
    expect(await rowsOf("/room/4", step)).toBe(0);
  });

  test("an idle application with open sockets does nothing, and has no alarm that recurs", async () => {
    const idle = await startWorker(app, { env });
    try {
      for (const name of ["a", "b", "c"]) {
        const peer = await idle.connect(`/?name=${name}`);
        for (const topic of ["/room/1", "/brief/1", "/lobby/1"]) {
          await peer.call(`${topic}/$subscribe`);
        }
        await peer.call("/lobby/1/point", 1);
        await peer.call("/brief/1/say", 1, { key: crypto.randomUUID() });
      }
      await idle.hibernate();
      await idle.usage();
      await Bun.sleep(1500);
      expect(await idle.usage()).toMatchObject({ wakes: 0, calls: 0, alarms: 0 });
      // What has been stored expires, each thing once.
      let rounds = 0;
      await until(async () => (rounds++, await idle.probe("ringAlarms") === 0));
      expect(rounds).toBeWithin(2, 8);
    } finally {
      await idle.stop();
    }
  });
});

test("among 1,000 sleeping sockets, a packet wakes those that it needs", async () => {
  const server = await startWorker(app);
  try {
    const peers = [];
    for (const batch of range(10)) {
      peers.push(
        ...await Promise.all(
          range(100).map(async (n) => {
            const peer = await server.connect();
            await peer.call(`/room/${batch}-${n % 20}/$subscribe`);
            return peer;
          }),
        ),
      );
    }
    const cost = async (route) => {
      await server.hibernate();
      await server.usage();
      await peers[0].call(route, "hello");
      return { ...await server.usage(), revived: await peers[0].call("/revived") };
    };
    const [call, publish] = [await cost("/echo"), await cost("/room/0-0/say")];
    expect([call, publish]).toMatchObject([{ scans: 0, revived: 1 }, { scans: 1, revived: 5 }]);
    expect(Math.max(call.read, publish.read)).toBeLessThan(20);
    expect(await peers[80].collect(1)).toEqual(["hello"]);
    expect((await cost("/everyone")).revived).toBe(1000);
  } finally {
    await server.stop();
  }
});

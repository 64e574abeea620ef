// Counts what Cloudflare would bill, on workerd. Usage: npm run bench:objects
// It is JavaScript because it uses the tests' harness, which has no types.
import { objects } from "../tests/cloudflare/set-ups.ts";
import { bundle, copyOf, startWorker } from "../tests/cloudflare/workerd.ts";
import { cleanUp, ROOT } from "../tests/support/runtimes.ts";
import { range, seeded, until } from "../tests/support/wait.ts";
import { median, printTable } from "./report.ts";

const [ROOMS, ROOM_SIZE, PUBLISHES, AT_ONCE] = [300, 10, 1500, 100];
const SLEEPERS = 5000;
const LAYOUTS = [["One object", {}], ...[1, 4, 16].map((n) => [`${n} and ${n}`, objects(n, n)])];

const sum = (values) => values.reduce((a, b) => a + b, 0);

async function inGroups(items, size, work) {
  const results = [];
  for (let i = 0; i < items.length; i += size) {
    results.push(...await Promise.all(items.slice(i, i + size).map(work)));
  }
  return results;
}

/** People join rooms in no order, so a room's sockets are on gateways at random. */
function fillRooms(server, rooms, random) {
  const seats = range(rooms * ROOM_SIZE).map((n) => [random(1e9), `/room/${n % rooms}`])
    .sort(([a], [b]) => a - b);
  return inGroups(seats, 50, async ([, room]) => {
    const peer = Object.assign(await server.connect(), { room });
    await peer.call(`${room}/$subscribe`);
    return peer;
  });
}

/** What the objects did for each of `count` steps. An object's work is its calls, messages and alarms. */
async function metered(server, count, work) {
  await server.probe("meters");
  await work();
  await until(async () => !await server.awake(), "the objects to be idle");
  const byName = await server.probe("meters");
  const meters = Object.values(byName);
  const busiest = (role) => {
    const loads = Object.entries(byName).filter(([name]) => name.includes(role))
      .map(([, { calls, messages, alarms }]) => calls + messages + alarms);
    return loads.length > 0 ? `${(100 * Math.max(...loads) / sum(loads)).toFixed(0)}%` : "";
  };
  return {
    calls: sum(meters.map(({ calls, alarms }) => calls + alarms)) / count,
    rows: sum(meters.map(({ written }) => written)) / count,
    shares: ["", "gateway", "home"].map(busiest),
  };
}

async function smallRooms(server) {
  const random = seeded(1);
  let peers;
  const joining = await metered(server, ROOMS * ROOM_SIZE, async () => {
    peers = await fillRooms(server, ROOMS, random);
  });
  const publish = (size) =>
    metered(server, PUBLISHES, () =>
      inGroups(range(PUBLISHES), size, (n) => {
        const peer = peers[random(peers.length)];
        return peer.call(`${peer.room}/say`, n);
      }));
  const [alone, together] = [await publish(1), await publish(AT_ONCE)];
  const delivered = () => sum(peers.map((peer) => peer.events().length));
  await until(() => delivered() === 2 * PUBLISHES * ROOM_SIZE, "every delivery");
  return [
    ...[alone.calls, together.calls, alone.rows, ...alone.shares],
    ...[joining.calls, joining.rows],
  ];
}

async function waking(server) {
  const [peer] = await fillRooms(server, SLEEPERS / ROOM_SIZE, seeded(1));
  const rows = [];
  for (const route of ["/echo", `${peer.room}/say`, "/everyone"]) {
    const times = [];
    let read;
    for (const _ of range(5)) {
      await server.hibernate();
      await server.usage();
      const began = performance.now();
      await peer.call(route, "hello");
      times.push(performance.now() - began);
      ({ read } = await server.usage());
    }
    rows.push([route, median(times), read, await peer.call("/revived")]);
  }
  return rows;
}

try {
  const app = await bundle(copyOf(`${ROOT}/tests/fixtures/metered`));
  const on = async (env, work) => {
    const server = await startWorker(app, { env });
    return work(server).finally(() => server.stop());
  };
  const rows = [];
  for (const [name, env] of LAYOUTS) rows.push([name, ...await on(env, smallRooms)]);
  printTable(`For each recorded publish, in ${ROOMS} rooms of ${ROOM_SIZE}`, [
    [
      ...["Gateways and homes", "Calls", `Calls, ${AT_ONCE} at once`, "Rows"],
      ...["Busiest of all", "Of gateways", "Of homes", "Calls to join", "Rows to join"],
    ],
    ...rows,
  ]);
  printTable(`The first packet after one object has slept with ${SLEEPERS} sockets`, [
    ["Route", "Milliseconds", "Rows read", "Connections revived"],
    ...await on({}, waking),
  ]);
} finally {
  cleanUp();
}

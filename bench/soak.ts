import { connect } from "topicwire/client";
import type { Options } from "./contest.ts";
import { V1 } from "./dialects.ts";
import { frame, Link } from "./link.ts";
import { printTable } from "./report.ts";
import { BUN, DENO, Server } from "./servers.ts";

const VISITORS = 30;
const ROOMS = 5;

const BAD = [
  "not JSON",
  "[]",
  `{"route":7}`,
  `{"route":"/nowhere"}`,
  `{"route":"/room/1/publish","msg":7}`,
  `{"route":"/room/1/publish","msg":${"[".repeat(99)}${"]".repeat(99)}}`,
];

/** Churn, slow readers and bad packets, on both runtimes at once. Throws if something is left. */
export async function soak({ minutes }: Options): Promise<void> {
  const rows = await Promise.all([
    soakOne("Bun", [...BUN, "--expose-gc"], minutes),
    soakOne("Deno", [...DENO, "--v8-flags=--expose-gc"], minutes),
  ]);
  printTable(`Before and after ${minutes} minutes`, [
    [
      "Runtime",
      "Visits",
      "Too slow",
      "Heap MiB",
      "After",
      "Timers",
      "After",
      "Descriptors",
      "After",
    ],
    ...rows.map(({ name, visits, tooSlow, before, after }) => [
      ...[name, visits, tooSlow, before.heapMiB, after.heapMiB],
      ...[before.timers, after.timers, before.descriptors, after.descriptors],
    ]),
  ]);
  for (const { name, before, after } of rows) {
    const leaks = after.heapMiB > before.heapMiB * 1.25 || after.timers > before.timers + 2 ||
      after.descriptors > before.descriptors + 2;
    if (leaks) throw new Error(`${name} did not come back to where it started.`);
  }
}

type Held = { heapMiB: number; timers: number; descriptors: number };
type Outcome = { name: string; visits: number; tooSlow: number; before: Held; after: Held };

async function soakOne(name: string, runtime: string[], minutes: number): Promise<Outcome> {
  await using server = new Server(V1);
  await server.listen([...runtime, "cli/main.ts", "serve", "bench/soak-app", "--port", "0"]);
  const port = server.ports[0]!;
  let visits = 0;

  async function churn(ms: number): Promise<Held & { tooSlow: number }> {
    const end = performance.now() + ms;
    await Promise.all(Array.from({ length: VISITORS }, async (_, visitor) => {
      while (performance.now() < end) await visit(port, visits++, visitor < 3);
    }));
    await Bun.sleep(3000);
    const client = connect(`ws://127.0.0.1:${port}`);
    const held = await client.call("/held") as Held & { tooSlow: number };
    const descriptors = server.descriptors();
    client.close();
    return { ...held, descriptors };
  }

  // The first reading follows a short spell of the same, so that code is compiled and history full.
  const before = await churn(10_000);
  const after = await churn(minutes * 60_000);
  return { name, visits, tooSlow: after.tooSlow, before, after };
}

async function visit(port: number, number: number, stalls: boolean): Promise<void> {
  const link = await Link.open(port, V1, number % ROOMS);
  for (
    const text of [
      `{"route":"/once/${number}/$subscribe"}`,
      `{"route":"/wait","id":2}`,
      V1.publish(number % ROOMS, "Hello"),
      BAD[number % BAD.length]!,
    ]
  ) link.write(frame(text));
  if (stalls) link.pause();
  await Bun.sleep(stalls ? 9000 : number * 37 % 500);
  if (number % 2 === 0) {
    link.write(frame("", 8));
    await Bun.sleep(20);
  }
  link.close();
}

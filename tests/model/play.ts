import process from "node:process";
import { problemsOf } from "./checks.ts";
import { allSteps } from "./draw.ts";
import { now } from "./ledger.ts";
import { STEPS } from "./steps.ts";
import { awhile, historySize, World } from "./world.ts";

/** A node that has died on Redis is found only after about ten seconds. */
export const SETTLE_MS = Number(process.env.SETTLE_SECONDS ?? 20) * 1000;

/** Runs one sequence, lets it settle, and gives what is wrong then, as `{ check, text }`. */
export async function play(servers, { tabs, steps }, settleMs = SETTLE_MS) {
  const world = await World.open(servers, tabs);
  try {
    for (const [n, { follows }] of tabs.entries()) {
      for (const name of follows) world.tabs[n].subscribe(world.topic(name));
    }
    await awhile(() => world.tabs.every((tab) => tab.isCalm), settleMs);
    if (allSteps(steps).some((step) => STEPS[step.do].traits?.losesWrites)) await world.backUp();
    await playSteps(world, steps);
    await world.calmDown(world.calls);
    // A newcomer makes the servers look again, which could mend what is wrong. So it comes second.
    const problems = await settle(world, settleMs);
    if (problems.length > 0) return problems;
    await subscribeAfresh(world);
    return await settle(world, settleMs);
  } finally {
    world.close();
  }
}

async function playSteps(world, steps) {
  for (const step of steps) {
    const before = world.calls.length;
    await STEPS[step.do].run(world, step, (inner) => playSteps(world, inner));
    if (!step.hasty) await world.calmDown(world.calls.slice(before));
  }
}

/** Gives each tab a twin with the same user, which must then pass the same checks. */
async function subscribeAfresh(world) {
  for (const { name, user, watches } of [...world.tabs]) {
    const live = watches.filter(({ snapshot }) => snapshot.status === "live");
    if (live.length === 0) continue;
    const twin = await world.addTab(`the twin of ${name}`, { user });
    for (const topic of new Set(live.map(({ topic }) => topic))) twin.subscribe(topic, 2);
  }
}

async function settle(world, ms) {
  const deadline = now() + ms;
  for (let pause = 5;; pause = Math.min(pause * 2, 250)) {
    const [exit] = await world.servers.revive?.() ?? [];
    if (exit !== undefined) return [{ check: "exit", text: `A node has exited: ${exit}` }];
    const problems = await inspect(world).then(
      (topics) => problemsOf(world, topics),
      (error) => [{ check: "available", text: `The server cannot be read: ${error.message}` }],
    );
    if (problems.length === 0 || now() > deadline) return problems;
    await Bun.sleep(pause);
  }
}

/** By name, the history, state and members that the server has of each topic in use. */
async function inspect(world) {
  const names = new Set([...world.watches, ...world.effects].flatMap(({ topic }) => topic ?? []));
  const read = (topic) =>
    world.backend.client.call("/inspect", { topic, hasHistory: historySize(topic) > 0 }, {
      timeout: 5000,
    });
  return new Map(await Promise.all([...names].map(async (name) => [name, await read(name)])));
}

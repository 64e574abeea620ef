/** The time by which the model orders what happens. The servers' clocks are moved, and this is not. */
export const now = () => performance.now();

/**
 * The application's database, and the record of its handlers' runs. Both are in the test process,
 * so that they outlive the servers. Each operation gets the current sequence's `World`.
 */
const OPERATIONS = {
  begin: (world, { id, user, connection }) =>
    void world.call(id)?.runs.push({ user, connection, at: now() }),
  end(world, { id }) {
    const call = world.call(id);
    if (call) [call.doneAt, call.ends] = [Math.min(call.doneAt, now()), call.ends + 1];
  },
  fail(world, { id }) {
    const call = world.call(id);
    if (call) [call.hasFailed, call.ends] = [true, call.ends + 1];
  },
  pause(world, { id }) {
    const pause = world.effects.find((effect) => effect.id === id);
    if (!pause) return;
    pause.isReached = true;
    return pause.call.released.promise;
  },
  // Each commit adds a row of its own, so no two writers race, and no later one hides a missed one.
  commit(world, { id }) {
    const row = world.effects.find((effect) => effect.id === id);
    if (!row || row.isCommitted) return;
    row.isCommitted = true;
    // An announcement to one connection is owed to its tab only if the tab has not moved on yet.
    row.owedTo = world.tabs.filter((tab) => !row.only || tab.connection === row.only);
  },
  rows: (world, { topic }) =>
    world.effectsOn(topic, "commit").filter((row) => row.isCommitted).map((row) => row.id),
};

export function startLedger() {
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    async fetch(request) {
      const operation = OPERATIONS[new URL(request.url).pathname.slice(1)];
      const given = await request.json();
      return Response.json(await operation(ledger.world, given) ?? null);
    },
  });
  const ledger = { url: server.url.origin, world: undefined, stop: () => server.stop(true) };
  return ledger;
}

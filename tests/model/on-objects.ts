// The set-ups on workerd.
import { named, objects } from "../cloudflare/set-ups.ts";
import { bundle, copyOf, startWorker } from "../cloudflare/workerd.ts";
import { APP } from "./nodes.ts";
import { awhile } from "./world.ts";

async function onWorkerd(env, faultsOf) {
  const server = await startWorker(await bundle(copyOf(APP)), { env });
  const faults = {
    skipTime: (ms) => server.probe("skip", ms),
    /** Evicts all objects, or every other one. workerd evicts only an object that is idle. */
    async hibernate(n) {
      await awhile(async () => !await server.awake(), 1000);
      if (await server.awake()) return;
      const names = (await server.probe("awake")).filter((_, index) => n < 4 || (n + index) % 2);
      // A packet that is still on its way can start a timer, for which the eviction would wait.
      await Promise.race([Promise.allSettled(names.map(server.evict)), Bun.sleep(1000)]);
    },
    ...faultsOf(server),
  };
  return {
    urls: [server.url],
    faults,
    log: () => server.program.stderr,
    stop: () => server.stop(),
  };
}

export function onOneObject(env) {
  return onWorkerd(env, ({ probe }) => ({
    async kill() {
      for (const name of await probe("awake")) await probe("reset", name);
    },
  }));
}

/** Two gateways and two homes. */
export function onManyObjects(env) {
  return onWorkerd({ ...env, ...objects(2, 2) }, ({ probe, url }) => {
    const during = (valuesOf, usual) => async (n, meanwhile) => {
      await probe("set", valuesOf(n));
      await meanwhile();
      await probe("set", usual);
    };
    const unreachable = (role) =>
      during((n) => ({ refused: { name: named(role, n % 2), overloaded: n > 3 } }), {
        refused: null,
      });
    const failing = (share) => ({ faults: { before: share, after: share } });
    return {
      /** A gateway learns of its reset when it next wakes. Requests go to the gateways in turn. */
      async resetGateway(n) {
        await probe("reset", named("gateway", n % 2));
        for (const _ of [0, 1]) await fetch(new URL("/wake", url.replace("ws", "http")));
      },
      resetHome: (n) => probe("reset", named("home", n % 2)),
      unreachableGateway: unreachable("gateway"),
      unreachableHome: unreachable("home"),
      failingCalls: during(() => failing(0.15), failing(0)),
    };
  });
}

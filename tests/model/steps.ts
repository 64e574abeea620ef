// Every step that a sequence can have. To add one, add an entry to `STEPS`.
import fc from "fast-check";
import { awhile } from "./world.ts";

/** One of `values`. Repeat a value to make it more likely. */
const any = (...values) => fc.constantFrom(...values);

/** Stand for fields that hold other steps, which draw.ts fills in. */
export const [MEANWHILE, A_CALL] = ["some steps", "a step that calls"];

const topic = any(...Array(7).fill("main"), "other", "short", "plain");
const tab = any(0, 0, 1);
const key = any("a", "a", "a", "b");
const node = fc.nat(5);
/** The fields of a step that makes a call. */
const calling = {
  by: any(0, 0, 1, "backend", "backend"),
  form: any("call", "retry", "retry", "send"),
};
const audience = any("all", "all", "all", "unrecorded", "only", "except");

/** Longer than the 120 s for which a topic lingers. */
const LONG_ABSENCE_MS = 125_000;
const TTL_MS = 200;

/**
 * - `fields`: how to draw the step's data. `run(world, step, play)` does it, and `play` runs others.
 * - `weight`: how often it is drawn. In a sequence that has one of its `themes`, it is more often.
 * - `needs`: the fault that a set-up must have for it.
 */
export const STEPS = {
  subscribe: {
    weight: 3,
    fields: { tab, topic, last: any(0, 0, 2) },
    run: (world, step) => world.tabs[step.tab].subscribe(world.topic(step.topic), step.last),
  },
  unsubscribe: {
    weight: 1,
    fields: { tab, which: fc.nat(2) },
    run: (world, step) => world.tabs[step.tab].watches[step.which]?.unsubscribe(),
  },

  publish: call(4, ["history", "calls"], { audience, tab }, (world, step) => [
    { does: "publish", options: publishOptions(world, step) },
  ]),
  publishUnawaited: call(1, ["history"], {}, () => Array(3).fill(UNAWAITED)),
  publishToPattern: call(1, ["absence"], {}, (world) => [
    { does: "pattern", pattern: world.topic("*"), topic: undefined },
  ]),
  save: call(2, ["data"], { audience, tab }, (world, step) => {
    const options = publishOptions(world, step);
    const commit = { does: "commit", only: options.only, isRecorded: options.record !== false };
    return [commit, { does: "publish", row: true, options }];
  }),
  set: call(3, ["state"], { key }, (_, { key }) => [{ does: "set", key }]),
  setWithTtl: call(2, ["expiry"], { key }, (_, { key }) => [{ does: "set", key, ttl: TTL_MS }]),
  setWithOwner: call(1, [], {}, (_, { by }) => [{ does: "set", key: `of ${by}`, owned: true }]),
  count: call(2, ["state", "calls"], {}, () => [{ does: "count" }]),
  delete: call(1, [], { key }, (_, { key }) => [{ does: "delete", key }]),
  get: {
    weight: 1.5,
    themes: ["expiry"],
    fields: { by: calling.by, topic, key, afterMs: any(0, TTL_MS + 100, TTL_MS + 100) },
    async run(world, { by, topic, key, afterMs }) {
      await Bun.sleep(afterMs);
      world.act({ by, form: "call" }, [{ does: "get", topic: world.topic(topic), key }]);
    },
  },
  updatePresence: call(1, [], {}, () => [{ does: "presence" }]),
  end: call(1, ["ending"], {
    how: any("close", "close", "revoke", "disconnect"),
    after: fc.array(any("set", "set", "unawaited", "publish"), { maxLength: 3 }),
    code: any(4403, 1012),
    tab,
  }, (world, { how, after, code, tab }) => [
    ...after.map((does) => does === "unawaited" ? UNAWAITED : { does, key: "a" }),
    { does: how, code, target: world.tabs[tab].connection ?? "nobody", tab },
  ]),

  signIn: {
    weight: 1,
    themes: ["calls"],
    fields: { tab, user: any("ann", "bob") },
    run: (world, step) => world.tabs[step.tab].signIn(step.user),
  },
  changeUser: {
    weight: 1,
    themes: ["calls"],
    fields: { tab, user: any("ann", "bob", null) },
    run: (world, step) => world.tabs[step.tab].become(step.user),
  },

  cut: { weight: 2, fields: { tab }, run: (world, step) => world.tabs[step.tab].cut() },
  stall: {
    weight: 2,
    themes: ["calls"],
    fields: { tab, way: any("up", "down", "both"), then: any("cut", "resume"), steps: MEANWHILE },
    async run(world, step, play) {
      world.tabs[step.tab].stall(step.way);
      await play(step.steps);
      world.tabs[step.tab][step.then]();
    },
  },
  away: {
    weight: 3,
    themes: ["history", "state", "data", "calls"],
    fields: { tabs: any([0], [1], [0, 1]), steps: MEANWHILE },
    run: (world, step, play) => away(world, step.tabs, () => play(step.steps)),
  },
  longAway: {
    weight: 1,
    themes: ["absence"],
    needs: "skipTime",
    fields: { tabs: any([0], [0, 1], [0, 1]), steps: MEANWHILE },
    run: (world, step, play) =>
      away(world, step.tabs, async () => {
        // A third would outlast the five minutes for which the server remembers a call's key.
        if (world.faults.filter(({ skipsTime }) => skipsTime).length < 2) {
          world.releaseHandlers();
          // The topics linger from when the server notices that the tabs have left.
          await Bun.sleep(50);
          const skip = () => world.servers.faults.skipTime(LONG_ABSENCE_MS);
          await world.fault("skipTime", { skipsTime: true }, skip);
        }
        await play(step.steps);
      }),
  },
  slowCall: {
    weight: 2,
    themes: ["data", "calls"],
    fields: { call: A_CALL, pauseAt: any(0, 1, 1), steps: MEANWHILE },
    async run(world, step, play) {
      world.pauseAt = step.pauseAt;
      await play([{ ...step.call, hasty: true }]);
      const pause = world.effects.findLast(({ does }) => does === "pause");
      await awhile(() => pause.isReached || !pause.call.tab.isReachable, 300);
      await play(step.steps);
      pause.call.released.resolve();
    },
  },

  kill: fault("kill", 1, ["data"]),
  restart: fault("restart", 0.5, [], { waitsForHandlers: true }),
  backUp: { weight: 1, needs: "backUp", fields: {}, run: (world) => world.backUp() },
  restore: fault("restore", 0.7, ["history", "state"], { losesWrites: true, excusesGaps: true }),
  loseWrites: fault("loseWrites", 0.7, ["history", "state"], {
    losesWrites: true,
    excusesGaps: true,
  }),
  fullDisk: lasting("fullDisk", 1.5, ["expiry"]),
  crashStore: fault("crashStore", 0.5, []),
  cutStore: fault("cutStore", 1, []),
  stallStore: lasting("stallStore", 0.5, []),
  failOver: fault("failOver", 2, [], { excusesGaps: true }),
  moveSlot: lasting("moveSlot", 2, []),
  hibernate: fault("hibernate", 4, [], { waitsForHandlers: true }),
  resetGateway: fault("resetGateway", 1, ["data"], { excusesGaps: true }),
  resetHome: fault("resetHome", 1.5, []),
  unreachableGateway: lasting("unreachableGateway", 0.5, [], { excusesGaps: true }),
  unreachableHome: lasting("unreachableHome", 0.5, []),
  failingCalls: lasting("failingCalls", 1, []),
};

const UNAWAITED = { does: "publish", unawaited: true };

/** A step that asks a handler for the effects that `effectsOf(world, step)` gives. */
function call(weight, themes, fields, effectsOf) {
  const run = (world, step) => {
    const topic = world.topic(step.topic);
    world.act(step, effectsOf(world, step).map((effect) => ({ topic, ...effect })));
  };
  return { weight, themes, isCall: true, fields: { ...calling, topic, ...fields }, run };
}

/** A step that causes one of the set-up's faults. `n` chooses the node, or the fault's variant. */
function fault(name, weight, themes, traits = {}) {
  const run = (world, { n }) => {
    if (traits.waitsForHandlers) world.releaseHandlers();
    return world.fault(name, traits, () => world.servers.faults[name](n, world.topic("main")));
  };
  return { weight, themes, needs: name, traits, fields: { n: node }, run };
}

/** Likewise for a fault that lasts while other steps run. No other fault of the servers is among those. */
function lasting(name, weight, themes, traits = {}) {
  const run = (world, { n, steps }, play) =>
    world.fault(
      name,
      traits,
      () => world.servers.faults[name](n, () => play(steps), world.topic("main")),
    );
  return { weight, themes, needs: name, traits, fields: { n: node, steps: MEANWHILE }, run };
}

function publishOptions(world, { audience, tab }) {
  const target = world.tabs[tab].connection ?? "nobody";
  const options = {
    unrecorded: { record: false },
    only: { only: target },
    except: { except: target },
  };
  return options[audience] ?? {};
}

async function away(world, indexes, meanwhile) {
  const tabs = indexes.map((index) => world.tabs[index]);
  for (const tab of tabs) tab.absences++, tab.proxy.block();
  await meanwhile();
  for (const tab of tabs) tab.proxy.reachable = --tab.absences === 0;
}

// Stands around the builds under test. It counts what each object does, causes faults, and can
// switch to another build while sockets stay open.
import builds from "./builds.js";
import { meter, metered } from "./meter.js";
import { owners, pending } from "./timer-count.js";

const probe = {
  build: 0,
  /** The share of calls between objects that fail `before` they arrive, and `after`. */
  faults: { before: 0, after: 0 },
  /** Calls to objects whose names hold `name` throw an error with these other fields. */
  refused: undefined,
  refusals: 0,
  seed: 1,
};
/** By name, the objects that have been made since they were last evicted. */
const awake = new Set();
const known = new Set();
let skipped = 0;
/** How far `skip` has moved the clock. Unlike after `ringAlarms`, alarms then still ring on time. */
let ahead = 0;
/** By name, the time that each object last set its alarm for, on the clock that it sees. */
const alarmTimes = new Map();
const { now } = Date;
Date.now = () => now() + skipped + ahead;

const random = () => (probe.seed = probe.seed * 48_271 % 2_147_483_647) / 2_147_483_647;
const failure = () => Object.assign(new Error("The network is lost."), { retryable: true });

function bindingsFor(bindings, between) {
  const namespace = bindings.TOPICWIRE;
  const get = (id) => ({
    async fetch(...args) {
      if (
        probe.refused && id.name.includes(probe.refused.name) && id.name !== probe.refused.except
      ) {
        probe.refusals++;
        throw Object.assign(failure(), { ...probe.refused, name: "Error" });
      }
      if (between && random() < probe.faults.before) throw failure();
      const response = await namespace.get(id).fetch(...args);
      if (!between || random() >= probe.faults.after) return response;
      if (random() < 0.5) throw await response.arrayBuffer().then(failure, failure);
      const broken = (stream) => response.arrayBuffer().then(() => stream.error(failure()));
      return new Response(new ReadableStream({ start: broken }), response);
    },
  });
  const TOPICWIRE = { get, idFromName: (name) => namespace.idFromName(name) };
  return { ...bindings, ...builds[probe.build].env, TOPICWIRE };
}

/** workerd rings alarms by the real time. */
function translateAlarms({ storage, id: { name } }) {
  const [get, set] = [storage.getAlarm.bind(storage), storage.setAlarm.bind(storage)];
  storage.setAlarm = (time) => (alarmTimes.set(name, time), set(Math.max(1, time - ahead)));
  storage.getAlarm = () => ahead ? get().then((time) => time && alarmTimes.get(name)) : get();
}

export class Topicwire {
  constructor(state, bindings) {
    const { name } = state.id;
    for (const names of [awake, known]) names.add(name);
    this.state = state;
    translateAlarms(state);
    this.count = (what) => meter(name)[what]++;
    this.count("wakes");
    const inner = new builds[probe.build].Topicwire(metered(state), bindingsFor(bindings, true));
    this.pass = (event, ...args) => owners.run(this, () => inner[event](...args));
  }

  async fetch(request) {
    const { storage } = this.state;
    if (request.url.endsWith("/__reset")) {
      this.wasReset = true;
      this.state.abort("Reset by a test.");
    }
    if (request.url.endsWith("/__alarm")) return Response.json(await storage.getAlarm());
    if (request.url.endsWith("/__skipped")) {
      const time = await storage.getAlarm();
      if (time > Date.now()) await storage.setAlarm(time);
      else if (time) await storage.deleteAlarm().then(() => this.pass("alarm"));
      return Response.json(null);
    }
    if (request.url.endsWith("/__keys")) {
      return Response.json(storage.sql.exec("select count(*) n from topicwire_keys").one().n);
    }
    if (request.url.endsWith("/__ring")) {
      return Response.json(await storage.deleteAlarm().then(() => this.pass("alarm")) ?? null);
    }
    this.count("calls");
    return this.pass("fetch", request);
  }

  webSocketMessage(...args) {
    this.count("messages");
    return this.pass("webSocketMessage", ...args);
  }

  webSocketClose(...args) {
    return this.pass("webSocketClose", ...args);
  }

  webSocketError(...args) {
    return this.pass("webSocketError", ...args);
  }

  alarm() {
    this.count("alarms");
    return this.pass("alarm");
  }
}

const COMMANDS = {
  /** Counts the timers of at least `minMs`. Those of an object that has been reset never fire. */
  timers: (minMs) =>
    [...pending.values()].filter(({ owner, ms }) => !owner?.wasReset && ms >= (minMs ?? 0)).length,
  set: (values) => void Object.assign(probe, values),
  /** Sets variables that a test's application reads. */
  flags: (values) => void Object.assign(globalThis, values),
  refusals: () => probe.refusals,
  awake: () => [...awake],
  evicting: (name) => awake.delete(name),

  /** Moves the time on past all alarms, and rings them. It gives how many objects had one. */
  async ringAlarms(_, { TOPICWIRE }) {
    const ask = async (name, path) =>
      await (await TOPICWIRE.get(TOPICWIRE.idFromName(name)).fetch(`http://probe/${path}`)).json();
    const alarms = await Promise.all(
      [...known].map(async (name) => [await ask(name, "__alarm"), name]),
    );
    const due = alarms.filter(([time]) => time !== null);
    skipped += Math.max(0, ...due.map(([time]) => time - Date.now()));
    for (const [, name] of due) await ask(name, "__ring");
    return due.length;
  },
  /** Moves the time on by `ms`, and rings the alarms that are due by then. */
  async skip(ms, { TOPICWIRE }) {
    ahead += ms;
    for (const name of [...alarmTimes.keys()]) {
      await TOPICWIRE.get(TOPICWIRE.idFromName(name)).fetch("http://probe/__skipped");
    }
  },
  /** How many rows of keys an object has. */
  keys: async (name, { TOPICWIRE }) =>
    await (await TOPICWIRE.get(TOPICWIRE.idFromName(name)).fetch("http://probe/__keys")).json(),
  meters: () => meter.take(),
  reset: (name, { TOPICWIRE }) =>
    TOPICWIRE.get(TOPICWIRE.idFromName(name)).fetch("http://probe/__reset").catch(() => {}),
};

export default {
  async fetch(request, bindings, context) {
    const [, command] = /\/__probe\/(\w+)$/.exec(request.url) ?? [];
    if (!command) return builds[probe.build].default.fetch(request, bindingsFor(bindings), context);
    return Response.json(await COMMANDS[command](await request.json(), bindings) ?? null);
  },
};

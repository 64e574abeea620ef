import { HISTORY_SIZES } from "../fixtures/model/areas/rooms.ts";
import { unique } from "../support/wait.ts";
import { now } from "./ledger.ts";
import { Tab } from "./tab.ts";

/** Waits for a condition, but goes on without it after `ms`. The checks judge what has happened. */
export async function awhile(holds, ms) {
  for (const end = now() + ms; !await holds() && now() < end;) await Bun.sleep(2);
}

export const historySize = (topic) => HISTORY_SIZES[topic.split("/").at(-1)];

/** One sequence's clients, and the record of what they have asked for and what has gone wrong. */
export class World {
  /** The sequence's own tabs, and then the backend, whose link no step disturbs. */
  tabs = [];
  calls = [];
  /** What the calls have asked their handlers to do, each with its `call`. */
  effects = [];
  /** The servers' faults, each with its `name`, when it `began` and `ended`, and its traits. */
  faults = [];
  backupAt;
  /** Where the next call's handler is to pause, as an index into its effects. */
  pauseAt;
  #id = unique();

  static async open(servers, tabs) {
    const world = Object.assign(new World(), { servers });
    servers.ledger.world = world;
    for (const [n, options] of tabs.entries()) await world.addTab(`tab ${n}`, options);
    world.backend = await world.addTab("the backend", {});
    return world;
  }

  async addTab(name, options) {
    const tab = await Tab.open(name, this.servers.urls, options, this.tabs.length);
    this.tabs.push(tab);
    return tab;
  }

  get watches() {
    return this.tabs.flatMap((tab) => tab.watches);
  }

  topic(name) {
    return `/rooms/${this.#id}/${name}`;
  }

  call(id) {
    return this.calls.find((call) => call.id === id);
  }

  /** The effects of these kinds that a handler may have had on a topic. */
  effectsOn(topic, ...kinds) {
    return this.effects.filter((effect) =>
      kinds.includes(effect.does) && (effect.topic ?? topic) === topic && effect.call.runs.length
    );
  }

  /** The faults that were not over by `time`. */
  faultsSince(time) {
    return this.faults.filter(({ ended }) => ended > time);
  }

  /** Has a tab ask for some effects, by a `call`, a call with `retry`, or a `send`. */
  act({ by, form }, effects) {
    const tab = this.tabs[by] ?? this.backend;
    const client = tab.use();
    const id = `${this.#id.slice(0, 4)}-${this.calls.length}`;
    effects = effects.map((effect, n) => ({ ...effect, id: `${id}.${n}` }));
    // An announcement follows the commit whose row it names.
    for (const [n, effect] of effects.entries()) if (effect.row) effect.row = effects[n - 1].id;
    if (this.pauseAt !== undefined) {
      effects.splice(this.pauseAt, 0, { does: "pause", id: `${id}.pause` });
    }
    this.pauseAt = undefined;
    const call = {
      ...{ id, tab, client, form, owners: tab.owners, released: Promise.withResolvers() },
      ...{ startedAt: now(), doneAt: Infinity, runs: [], ends: 0, outcome: undefined },
    };
    this.calls.push(call);
    this.effects.push(...effects.map((effect) => ({ ...effect, call })));
    if (form === "send") {
      client.send("/act", { id, effects });
      call.outcome = "sent";
    } else {
      client.call("/act", { id, effects }, { retry: form === "retry" }).then(
        (reply) => Object.assign(call, { outcome: "ok", reply }),
        (error) => call.outcome = error.code ?? String(error),
      );
    }
  }

  /** Records a fault while `cause` brings it about. */
  async fault(name, traits, cause) {
    const fault = { name, ...traits, began: now(), ended: Infinity };
    this.faults.push(fault);
    await cause();
    fault.ended = now();
    if (!traits.losesWrites) return;
    for (const call of this.calls) call.mayBeLost ||= call.doneAt > this.backupAt;
  }

  async backUp() {
    this.backupAt = now();
    await this.servers.faults.backUp();
  }

  releaseHandlers() {
    for (const call of this.calls) call.released.resolve();
  }

  /** Gives the tabs that can reach a server a moment to reconnect, and `calls` one to finish. */
  async calmDown(calls) {
    const isOver = ({ tab, outcome, ends }) =>
      !tab.isReachable || (outcome === "sent" ? ends : outcome);
    await awhile(() => this.tabs.every((tab) => !tab.isReachable || tab.isCalm), 500);
    await awhile(() => calls.every(isOver), 300);
  }

  close() {
    this.releaseHandlers();
    for (const tab of this.tabs) tab.close();
  }
}

import { historySize } from "./world.ts";
import { isKept, possibleValues, precedes, recordedOn, repeatsIn, show } from "./writes.ts";

const liveOn = (world, topic) =>
  world.watches.filter((watch) => watch.topic === topic && watch.snapshot.status === "live");

/** Compares a list that the server keeps with the `writes` that may be in it, and those `owed`. */
function* compare(name, ids, writes, owed, world) {
  for (const id of repeatsIn(ids)) yield `The ${name} has ${id} twice.`;
  for (const { id } of owed) if (!ids.includes(id)) yield `The ${name} lacks ${id}.`;
  const found = ids.map((id) => writes.find((write) => write.id === id));
  if (found.includes(undefined)) return yield `The ${name} has what nobody wrote: ${ids}.`;
  for (const [index, write] of found.entries()) {
    const early = found.slice(0, index).find((other) => mustPrecede(write, other, world));
    if (early) yield `The ${name} has ${early.id} before ${write.id}.`;
  }
}

function mustPrecede(first, second, world) {
  const [a, b] = [first.call, second.call];
  // Of publishes that were not awaited, an early one may fail and be repeated.
  if (a === b) return !a.hasFailed && a.runs.length === 1 && precedes(first, second, world);
  const inTurn = a.client === b.client && a.startedAt < b.startedAt &&
    [a, b].every(({ form, outcome }) => form === "retry" && outcome === "ok");
  return precedes(first, second, world) || inTurn && isKept(first);
}

export const SERVER_CHECKS = {
  *history(topic, world, { history }) {
    const writes = recordedOn(world, topic);
    const hasRoom = history.length < historySize(topic);
    // A pattern reaches only the topics that are in use, which the subscribers' checks cover.
    const owed = writes.filter((write) => hasRoom && write.does === "publish" && isKept(write));
    yield* compare("history", history, writes, owed, world);
  },

  *counter(topic, world, { state: { counter = [] } }) {
    const writes = world.effectsOn(topic, "count");
    yield* compare("counter", counter, writes, writes.filter(isKept), world);
  },

  *keys(topic, world, { state }) {
    const writes = world.effectsOn(topic, "set", "delete");
    for (const key of new Set(writes.map(({ key }) => key))) {
      const possible = possibleValues(world, topic, key);
      if (!possible.includes(state[key])) {
        yield `The key ${key} has ${show(state[key])}, and not one of ${show(possible)}.`;
      }
      if (writes.find(({ id }) => id === state[key])?.ttl) yield `The key ${key} has not expired.`;
    }
  },

  *owners(topic, world, { state }) {
    const live = liveOn(world, topic);
    for (const write of world.effectsOn(topic, "set").filter(({ owned }) => owned)) {
      const { id, key, call } = write;
      const owners = live.filter(({ tab }) =>
        call.runs.some((run) => run.connection === tab.connection)
      );
      if (state[key] === id && owners.length === 0) yield `The key ${key} has outlived its owner.`;
      const hasStayed = owners.some(({ liveSince }) => liveSince < call.startedAt);
      if (!state[key] && hasStayed && isKept(write)) yield `The key ${key} went before its owner.`;
    }
  },

  *presence(topic, world, { members }) {
    const ids = members.map(({ id }) => id).sort();
    const here = new Set(liveOn(world, topic).map(({ tab }) => tab.user ?? tab.connection));
    if (!Bun.deepEquals(ids, [...here].sort())) {
      yield `The members are ${show(ids)}, and the subscribers ${show([...here])}.`;
    }
  },
};

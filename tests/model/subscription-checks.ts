import { historySize } from "./world.ts";
import { isKept, possibleValues, recordedOn, repeatsIn, show } from "./writes.ts";

/** For every subscription, whatever its status. */
export const WATCH_CHECKS = {
  *status({ snapshot: { status, error } }) {
    if (status === "pending") yield `It is still pending (${error?.code ?? "no error"}).`;
  },

  *duplicate({ heard }, world) {
    // A handler that runs again repeats a publish which history does not record.
    const isOnce = (id) => {
      const { call, topic, options } = world.effects.find((effect) => effect.id === id);
      const isMarked = topic && historySize(topic) && !options?.only && options?.record !== false;
      return call.runs.length === 1 || isMarked;
    };
    for (const id of repeatsIn(heard).filter(isOnce)) yield `It heard ${id} twice.`;
  },

  *needlessGap(watch, world) {
    if (watch.gaps.some((time) => !isGapExcused(watch, time, world))) yield "It reported a gap.";
  },
};

function isGapExcused({ topic, changedUserAt }, time, world) {
  const faults = world.faults.filter(({ began }) => began < time);
  const size = historySize(topic);
  // A pattern reaches a topic only for a while after its last subscriber, and not after a close.
  const mayBeOutOfReachSince = [
    ...faults.filter(({ skipsTime }) => skipsTime).map(({ began }) => began),
    ...world.effectsOn(topic, "close").map(({ call }) => call.startedAt),
  ];
  return size === 0 || recordedOn(world, topic).length > size || changedUserAt < time ||
    faults.some(({ excusesGaps }) => excusesGaps) ||
    mayBeOutOfReachSince.some((since) =>
      world.effectsOn(topic, "pattern").some(({ call }) => call.doneAt > since)
    );
}

export const LIVE_CHECKS = {
  *state({ snapshot }, _, server) {
    const state = Object.fromEntries(snapshot.state);
    if (!Bun.deepEquals(state, server.state)) {
      yield `Its state is ${show(state)}, and the server's ${show(server.state)}.`;
    }
  },

  *members({ snapshot }, _, server) {
    const [own, real] = [snapshot, server].map(({ members }) =>
      Object.fromEntries(members.map(({ id, info }) => [id, info]))
    );
    if (!Bun.deepEquals(own, real)) yield `Its members are ${show(own)}, not ${show(real)}.`;
  },

  *dataUser({ snapshot: { data }, tab }) {
    if (data?.user !== tab.user) {
      yield `Its data ${show(data)} is not for ${tab.user ?? "a guest"}.`;
    }
  },

  *data({ snapshot: { data }, tab, topic }, world) {
    for (const { id, call, owedTo, isCommitted } of world.effectsOn(topic, "commit")) {
      // A handler that is told of its publish's failure has to make up for that itself.
      const wasRefused = call.hasFailed && call.doneAt === Infinity;
      if (isCommitted && owedTo.includes(tab) && !wasRefused && !data?.rows.includes(id)) {
        yield `Its data lacks the row ${id}.`;
      }
    }
  },

  *events(watch, world, { history }) {
    yield* missedEvents(
      watch,
      world,
      (write) => isKept(write) && write.call.startedAt > watch.since,
    );
    yield* compareWithHistory("It heard", watch.heard, watch, world, history);
    const shown = watch.snapshot.events.map(({ msg }) => msg.id);
    yield* compareWithHistory("It shows", shown, watch, world, history);
    for (const id of watch.heard) {
      if (!shown.includes(id)) yield `It heard ${id}, and does not show it.`;
    }
  },

  *formerUser({ snapshot, heardAs, tab, last }, _, { history }) {
    for (const { msg: { id } } of snapshot.events) {
      const user = heardAs.get(id);
      if (user && user !== tab.user && !(last && history.includes(id))) {
        yield `It still shows ${id}, which it got as ${user}.`;
      }
    }
  },

  *notEnded(watch, world) {
    for (const ending of endingsOf(watch, world)) {
      if (isKept(ending) && watch.liveSince < ending.call.startedAt) {
        yield `It has outlived the ${ending.does} ${ending.id}.`;
      }
    }
  },
};

/** For a subscription that the server has ended. */
export const ENDED_CHECKS = {
  *reason(watch, world) {
    if (endingsOf(watch, world).length > 0) return;
    yield `It ended with ${watch.snapshot.error?.code}, and nobody asked for that.`;
  },

  *lastEvents(watch, world, { history }) {
    yield* missedEvents(watch, world, (write) => cameBeforeEnd(write, watch, world, history));
  },

  *lastState(watch, world, { history }) {
    const isOwed = (write) => cameBeforeEnd(write, watch, world, history);
    for (const { key } of world.effectsOn(watch.topic, "set", "delete").filter(isOwed)) {
      const value = watch.snapshot.state.get(key);
      if (!possibleValues(world, watch.topic, key, isOwed).includes(value)) {
        yield `It ended with the old value ${show(value)} for the key ${key}.`;
      }
    }
  },
};

/** Whether a write was made while a subscription was live, and before whatever ended it. */
function cameBeforeEnd(write, watch, world, history) {
  // What a fault keeps from a node is fetched later, and an ending does not wait for that.
  if (world.faultsSince(watch.liveSince).length > 0) return false;
  return write.call.startedAt > watch.liveSince &&
    endingsOf(watch, world).every(({ call }) =>
      call === write.call
        ? !write.unawaited || history.includes(write.id)
        : write.call.doneAt < call.startedAt
    );
}

/** The effects that may have ended a subscription. */
function endingsOf({ tab, topic }, world) {
  return world.effects.filter(({ does, call, code, ...effect }) => {
    if (call.runs.length === 0) return false;
    if (does === "close") return effect.topic === topic;
    if (world.tabs[effect.tab] !== tab) return false;
    return does === "revoke" ? effect.topic === topic : does === "disconnect" && code === 4403;
  });
}

function* missedEvents({ heard, topic }, world, isOwed) {
  for (const write of recordedOn(world, topic)) {
    if (isOwed(write) && !write.options?.except && !heard.includes(write.id)) {
      yield `It missed ${write.id}, with no gap.`;
    }
  }
}

/** The recorded events among `ids` must be the end of the history, with none left out or added. */
function* compareWithHistory(verb, ids, { topic }, world, history) {
  const size = historySize(topic);
  if (size === 0) return;
  const recorded = new Map(recordedOn(world, topic).map((write) => [write.id, write]));
  let got = ids.filter((id) => recorded.has(id));
  // `except` names a connection, so the event may or may not come on a later one.
  const expected = history.filter((id) => got.includes(id) || !recorded.get(id)?.options?.except);
  if (history.length === size) got = got.slice(Math.max(0, got.length - expected.length));
  if (!Bun.deepEquals(got, expected.slice(Math.max(0, expected.length - got.length)))) {
    yield `${verb} ${show(got)}, and the history is ${show(history)}.`;
  }
}

// What the record of calls says of the writes that they asked for.

export const show = (value) => JSON.stringify(value) ?? "nothing";

export const repeatsIn = (list) => list.filter((each, index) => list.indexOf(each) !== index);

/** Whether the server has acknowledged a write to its handler, and no fault may have destroyed it. */
export const isKept = ({ call }) => call.doneAt < Infinity && !call.mayBeLost;

const isRecorded = ({ options }) => options?.record !== false && !options?.only;

/** The publishes that may be in a topic's history. */
export function recordedOn(world, topic) {
  return world.effectsOn(topic, "publish", "pattern").filter(isRecorded);
}

/** Whether one write is known to have taken effect before another. */
export function precedes(first, second, { effects }) {
  if (first.call !== second.call) return isKept(first) && first.call.doneAt < second.call.startedAt;
  return !first.call.mayBeLost && effects.indexOf(first) < effects.indexOf(second);
}

/**
 * The values that a key of state may have, with `undefined` for none, given that the writes which
 * pass `isCertain` have happened.
 */
export function possibleValues(world, topic, key, isCertain = isKept) {
  const writes = world.effectsOn(topic, "set", "delete").filter((write) => write.key === key);
  const certain = writes.filter(isCertain);
  const last = writes.filter((write) => !certain.some((later) => precedes(write, later, world)));
  const values = last.flatMap(({ does, id, ttl, owned }) =>
    does === "delete" ? [undefined] : ttl || owned ? [id, undefined] : [id]
  );
  return certain.length > 0 ? values : [...values, undefined];
}

// Counts, for each Durable Object, what Cloudflare bills. Rows of SQL are as workerd reports them.

const EMPTY = { wakes: 0, calls: 0, messages: 0, alarms: 0, written: 0, read: 0, scans: 0 };
let meters = {};

export const meter = (name) => meters[name] ??= { ...EMPTY };
/** Gives the counts since the last time. */
meter.take = () => [meters, meters = {}][0];

/** `target`, with some of its members replaced. */
function except(target, members) {
  const get = (_, name) =>
    members[name] ??
      (typeof target[name] === "function" ? target[name].bind(target) : target[name]);
  return new Proxy({}, { get });
}

export function metered(state) {
  const { storage, storage: { sql, kv } } = state;
  const add = (what, count, result) => (meter(state.id.name)[what] += count, result);
  const exec = (...query) => {
    const cursor = sql.exec(...query);
    function* rows() {
      try {
        yield* cursor;
      } finally {
        add("written", cursor.rowsWritten);
        add("read", cursor.rowsRead);
      }
    }
    return { toArray: () => [...rows()], [Symbol.iterator]: rows };
  };
  const list = (options) => {
    const pairs = [...kv.list(options)];
    return add("read", pairs.length, pairs);
  };
  return except(state, {
    getWebSockets: () => add("scans", 1, state.getWebSockets()),
    storage: except(storage, {
      sql: { exec },
      kv: {
        list,
        get: (key) => add("read", 1, kv.get(key)),
        put: (key, value) => add("written", 1, kv.put(key, value)),
        delete: (key) => kv.delete(key) && add("written", 1, true),
      },
      setAlarm: (time) => add("written", 1, storage.setAlarm(time)),
      deleteAlarm: () => add("written", 1, storage.deleteAlarm()),
    }),
  });
}

// What every store must do. It uses no test runner, so that it runs wherever a store does.
import { deepStrictEqual as same, notStrictEqual, ok } from "node:assert";

const DAY = 86_400_000;
const ALL = {
  after: 0,
  before: Number.MAX_SAFE_INTEGER,
  from: "oldest",
  limit: 1000,
  bytes: Infinity,
};
const texts = async (store, log, range) =>
  (await store.read(log, { ...ALL, ...range })).entries.map(({ text }) => text);
const keys = async (store, prefix, after, limit = 1000) =>
  (await store.list(prefix, after, limit)).map(([key]) => key);
const times = (length, make) => Promise.all(Array.from({ length }, (_, n) => make(n)));

/** Each gets an empty store, and `{ skip(ms), inUse, reopen }`. Only a durable store reopens. */
export const CONTRACT = {
  async "keys are set, replaced and deleted"(store) {
    same(await store.get("a"), undefined);
    await store.set("a", "1");
    await store.set("a", "");
    same(await store.get("a"), "");
    same([await store.delete("a"), await store.delete("a"), await store.get("a")], [
      true,
      false,
      undefined,
    ]);
  },

  async "writes take effect in the order that they were started, and reads see them"(store) {
    const results = [
      store.set("a", "1"),
      store.delete("a"),
      store.add("a", "2"),
      store.add("a", "3"),
      store.get("a"),
    ];
    same((await Promise.all(results)).slice(1), [true, true, false, "2"]);
  },

  async "of many who add one key, one wins"(store) {
    const won = await times(20, (n) => store.add("a", String(n)));
    same(won.filter(Boolean).length, 1);
    same(await store.get("a"), String(won.indexOf(true)));
  },

  async "a key expires, and setting it again sets its expiry anew"(store, { skip }) {
    for (const key of ["a", "b", "c", "d"]) await store.set(key, "1", 60_000);
    await store.set("b", "2");
    skip(59_000);
    same(await store.get("a"), "1");
    skip(2000);
    same([await store.get("a"), await keys(store, ""), await store.delete("c")], [
      undefined,
      ["b"],
      false,
    ]);
    same(await store.add("d", "3"), true);
    await store.sweep();
    same(await store.list("", undefined, 10), [["b", "2"], ["d", "3"]]);
  },

  async "keys are exact, and are listed by prefix in code point order"(store) {
    const sorted = [
      "",
      "\0",
      "A",
      "a",
      "a\0",
      "a\0b",
      "a ",
      "a%",
      "a%b",
      "a*",
      "a\\",
      "a_",
      "ab",
      "e\u0301",
      "é",
      "\ufeffa",
      "\uffee",
      "😀",
      "😀a",
    ];
    for (const key of sorted.toReversed()) await store.set(`k${key}`, JSON.stringify(key));
    same(
      await store.list("k", undefined, 100),
      sorted.map((key) => [`k${key}`, JSON.stringify(key)]),
    );
    for (const prefix of ["a%", "a_", "a*", "a\\", "a\0", "A", "😀", "z"]) {
      same(
        await keys(store, `k${prefix}`),
        sorted.filter((key) => key.startsWith(prefix)).map((key) => `k${key}`),
      );
    }
    same(await keys(store, "ka", "ka%", 2), ["ka%b", "ka*"]);
    same(await keys(store, "ka", "k", 1), ["ka"]);
  },

  async "a thousand keys are paged through"(store) {
    const names = await times(1200, (n) => `k${String(n * 7 % 1200).padStart(4, "0")}`);
    await Promise.all(names.map((name) => store.set(name, "1")));
    await Promise.all(names.filter((name) => name < "k0600").map((name) => store.delete(name)));
    const first = await keys(store, "k", undefined, 400);
    same([...first, ...await keys(store, "k", first.at(-1))], names.sort().slice(600));
  },

  async "the longest names and large values are kept whole"(store) {
    const [name, large] = [
      "é".repeat(1280),
      JSON.stringify("😀\0".padEnd(2 ** 20, "é") + "x".repeat(2 ** 20)),
    ];
    await store.set(name, large);
    await store.append(name, large);
    ok(await store.get(name) === large);
    ok((await store.list(name, undefined, 1))[0][1] === large);
    ok((await texts(store, name))[0] === large);
  },

  async "appends get offsets in order, each log its own"(store) {
    const positions = await times(300, (n) => store.append(n % 3 ? "a" : "A", String(n)));
    same(
      positions.filter((_, n) => n % 3 === 0).map(({ offset }) => offset),
      await times(100, (n) => n + 1),
    );
    same(await texts(store, "A"), await times(100, (n) => String(n * 3)));
    same(await store.head("A"), { epoch: positions[0].epoch, offset: 100 });
    same(await store.get("A"), undefined);
  },

  async "a range is cut by count and size, from either end"(store) {
    await times(9, (n) => store.append("a", `é${n + 1}`));
    const read = async (range) => (await texts(store, "a", range)).join("").replaceAll("é", "");
    same(await read({ after: 2, before: 6 }), "345");
    same(
      [await read({ after: 2, limit: 2 }), await read({ before: 6, limit: 2, from: "newest" })],
      ["34", "45"],
    );
    same([
      await read({ bytes: 8 }),
      await read({ bytes: 9, from: "newest" }),
      await read({ bytes: 1 }),
    ], ["12", "789", "1"]);
    same([await read({ after: 9 }), await read({ before: 1 }), await read({ before: 0 })], [
      "",
      "",
      "",
    ]);
    same(await store.read("other", ALL), { epoch: undefined, entries: [] });
  },

  async "an append with a key happens once, while the key lasts"(store, { skip }) {
    const once = { key: "once", ttl: 60_000 };
    const [first, twin] = await times(2, () => store.append("a", "1", { once }));
    same(
      [twin, await store.append("a", "1", { once })],
      Array(2).fill({ ...first, repeated: true }),
    );
    skip(61_000);
    same((await store.append("a", "2", { once })).offset, 2);
    same(await texts(store, "a"), ["1", "2"]);
  },

  async "a history keeps its size"(store) {
    await times(10, (n) => store.append("a", String(n + 1), { retention: { size: 3 } }));
    same(
      (await store.read("a", ALL)).entries,
      [8, 9, 10].map((offset) => ({ offset, text: String(offset) })),
    );
  },

  async "a history's position outlives its entries by a day, and then the epoch is new"(
    store,
    { skip },
  ) {
    const position = await store.append("a", "1", { retention: { size: 3, ttl: 60_000 } });
    skip(DAY);
    await store.sweep();
    same(await store.read("a", ALL), { epoch: position.epoch, entries: [] });
    skip(120_000);
    await store.sweep();
    const next = await store.head("a");
    notStrictEqual(next.epoch, position.epoch);
    same(next.offset, 0);
  },

  async "an empty history's position is stable, and expires unless it is used"(
    store,
    { skip, inUse },
  ) {
    const names = await times(200, (n) => `log ${n}`);
    const positions = await Promise.all(names.map((name) => store.head(name)));
    await store.append("plain", "1");
    inUse.add(names[0]);
    skip(DAY - 60_000);
    await store.sweep();
    same(await store.head(names[1]), positions[1]);
    skip(DAY - 60_000);
    await store.sweep();
    const left = await Promise.all(names.map(async (name) => (await store.read(name, ALL)).epoch));
    same(left.filter(Boolean), [positions[0].epoch, positions[1].epoch]);
    same(await texts(store, "plain"), ["1"]);
  },

  async "a dropped log starts again, in a new epoch"(store) {
    const [before, , after] = await Promise.all([
      store.append("a", "1"),
      store.drop("a"),
      store.append("a", "2"),
    ]);
    notStrictEqual(after.epoch, before.epoch);
    same([after.offset, await texts(store, "a")], [1, ["2"]]);
  },

  async "a durable store has everything after it is opened again"(store, { reopen, skip }) {
    const once = { key: "once", ttl: 600_000 };
    const writes = [
      store.append("a", "1", { once }),
      store.head("empty"),
      store.set("k", "1"),
      store.set("t", "1", 60_000),
    ];
    const [appended, empty] = await Promise.all(writes);
    const again = await reopen?.() ?? store;
    same([await again.get("k"), await again.get("t"), await again.head("empty")], [
      "1",
      "1",
      empty,
    ]);
    same(await again.append("a", "1", { once }), { ...appended, repeated: true });
    same(await again.append("a", "2"), { ...appended, offset: 2 });
    skip(61_000);
    same(await again.get("t"), undefined);
  },
};

/** Runs one case. `open(options)` opens the same, at first empty, store each time. */
export async function check(name, open, durable) {
  const [now, inUse] = [Date.now, new Set()];
  const options = { historyBytes: 2 ** 28, inUse: (log) => inUse.has(log) };
  let skipped = 0;
  let store = await open(options);
  async function reopen() {
    await store.close();
    return store = await open(options);
  }
  Date.now = () => now() + skipped;
  try {
    await CONTRACT[name](store, {
      skip: (ms) => skipped += ms,
      inUse,
      reopen: durable ? reopen : undefined,
    });
  } finally {
    Date.now = now;
    await store.close();
  }
}

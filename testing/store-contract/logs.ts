import { deepStrictEqual as same, notStrictEqual } from "node:assert";
import { ALL, type Cases, type Range, texts, times } from "./case.ts";

const DAY = 86_400_000;

export const LOG_CASES: Cases = {
  async "appends get offsets in order, each log its own"(store) {
    const positions = await times(300, (n) => store.append(n % 3 ? "a" : "A", String(n)));
    same(
      positions.filter((_, n) => n % 3 === 0).map(({ offset }) => offset),
      await times(100, (n) => n + 1),
    );
    same(await texts(store, "A"), await times(100, (n) => String(n * 3)));
    same(await store.head("A"), { epoch: positions[0]!.epoch, offset: 100 });
    same(await store.get("A"), undefined);
  },

  async "a range is cut by count and size, from either end"(store) {
    await times(9, (n) => store.append("a", `é${n + 1}`));
    const read = async (range: Range): Promise<string> =>
      (await texts(store, "a", range)).join("").replaceAll("é", "");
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
    inUse.add(names[0]!);
    skip(DAY - 60_000);
    await store.sweep();
    same(await store.head(names[1]!), positions[1]);
    skip(DAY - 60_000);
    await store.sweep();
    const left = await Promise.all(names.map(async (name) => (await store.read(name, ALL)).epoch));
    same(left.filter(Boolean), [positions[0]!.epoch, positions[1]!.epoch]);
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

  async "a drop takes no other log"(store) {
    for (const log of ["a", "ab", "b"]) await store.append(log, "1");
    await store.drop("a");
    same([await texts(store, "a"), await texts(store, "ab"), await texts(store, "b")], [[], ["1"], [
      "1",
    ]]);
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

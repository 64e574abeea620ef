import { expect, test } from "bun:test";
import { openStore } from "../../runtime/platforms/process/open.ts";
import { project } from "../support/runtimes.ts";
import { range } from "../support/wait.ts";

const ALL = { after: 0, before: Infinity, from: "oldest", limit: 1e6, bytes: Infinity };
const KEPT = { retention: { size: 1e6 } };

const open = (setting, dir, historyBytes) =>
  openStore(setting, dir, { historyBytes, inUse: () => false });
const offsets = async (store, log) => (await store.read(log, ALL)).entries.map((e) => e.offset);
const append = (store, log, count, length = 1000) =>
  Promise.all(range(count).map(() => store.append(log, "x".repeat(length), KEPT)));

test.each(["memory", "file:data"])(
  "%s: a loud topic takes no room from quieter ones",
  async (s) => {
    const store = await open(s, project(), 400_000);
    await append(store, "quiet", 1);
    await append(store, "modest", 50);
    await append(store, "loud", 2000);
    expect([await offsets(store, "quiet"), (await offsets(store, "modest")).length])
      .toEqual([[1], 50]);
    const loud = await offsets(store, "loud");
    expect([loud.length > 200, loud.length < 400, loud.at(-1)]).toEqual([true, true, 2000]);
    await store.close();
  },
);

test.each([["as written", 600], ["compacted", 3000]])(
  "a journal that is opened %s, even with less room, keeps a quiet topic's event",
  async (_, count) => {
    const dir = project();
    const store = await open("file:data", dir, 400_000);
    await append(store, "before", 1);
    await append(store, "loud", count);
    await append(store, "after", 1);
    await store.close();
    for (const historyBytes of [400_000, 50_000]) {
      const again = await open("file:data", dir, historyBytes);
      const kept = await Promise.all(["before", "after", "loud"].map((log) => offsets(again, log)));
      await again.close();
      expect([kept[0], kept[1], kept[2].at(-1)]).toEqual([[1], [1], count]);
    }
  },
);

test("a budget that is full of tiny histories has room for a topic in use, but not for a flood", async () => {
  const store = await open("memory", ".", 16 * 2 ** 20);
  for (const n of range(25_000)) store.append(`idle ${n}`, "x", KEPT);
  await append(store, "in use", 10, 100);
  expect([await offsets(store, "idle 0"), (await offsets(store, "in use")).length])
    .toEqual([[], 10]);
  await append(store, "loud", 20_000);
  expect(await offsets(store, "idle 5000")).toEqual([1]);
});

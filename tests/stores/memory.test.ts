import { execFileSync } from "node:child_process";
import process from "node:process";
import { expect, setSystemTime, test } from "bun:test";
import { DEFLATE } from "../../runtime/stores/deflate.ts";
import { GroupCommit } from "../../runtime/stores/group-commit.ts";
import { MemoryStore } from "../../runtime/stores/memory.ts";
import { range, seeded } from "../support/wait.ts";

const ALL = { after: 0, before: Infinity, from: "oldest", limit: 1000, bytes: Infinity };

test("past historyBytes the largest history loses its oldest event, and never an application's log", () => {
  const store = new MemoryStore({ historyBytes: 35_000, inUse: () => false });
  const large = "x".repeat(10_000);
  store.append("plain", large);
  for (const log of ["a", "b", "a", "b", "b"]) {
    store.append(log, large, { retention: { size: 100 } });
  }
  const offsets = (log) => store.read(log, ALL).entries.map(({ offset }) => offset);
  expect([offsets("a"), offsets("b"), offsets("plain")]).toEqual([[2], [2, 3], [1]]);
  store.append("b", large, { retention: { size: 100 } });
  expect([offsets("a"), offsets("b")]).toEqual([[2], [3, 4]]);
});

test("positions of empty histories are bounded in number, and those in use stay", () => {
  const store = new MemoryStore({ historyBytes: 1, inUse: (log) => log === "0" });
  const names = range(150_000).map(String);
  for (const name of names) store.head(name);
  const left = names.filter((name) => store.read(name, ALL).epoch);
  expect(left.length).toBeLessThanOrEqual(100_000);
  expect([left[0], left.at(-1)]).toEqual(["0", "149999"]);
});

test("one turn's writes share a commit, and share its failure", async () => {
  const commits = [];
  const writes = new GroupCommit((group) =>
    commits.push(group) === 2 ? Promise.reject("full") : Promise.resolve(group)
  );
  const turn = (...values) => Promise.allSettled(values.map((value) => writes.write(value)));
  expect((await turn(1, 2, 3)).map(({ value }) => value)).toEqual([1, 2, 3]);
  expect((await turn(4, 5)).map(({ reason }) => reason)).toEqual(["full", "full"]);
  await turn(6);
  expect(commits).toEqual([[1, 2, 3], [4, 5], [6]]);
});

test("logs hold what a list would, through sizes, expiries and drops", () => {
  const random = seeded(5);
  const store = new MemoryStore({ historyBytes: 2 ** 28, inUse: () => true }, DEFLATE);
  const lists = range(3).map(() => ({ offset: 0, entries: [] }));
  let now = Date.now();
  try {
    for (let step = 0; step < 20_000; step++) {
      setSystemTime(now += random(3));
      const name = random(3);
      const list = lists[name];
      const text = ["x", "\uFEFFü", "世", "🌍"][random(4)].repeat(random(random(50) ? 60 : 9000));
      const retention = { size: [3, 400, 5000][name], ttl: random(200) ? 1 + random(4000) : 1e12 };
      list.entries.push({ offset: ++list.offset, text, until: now + retention.ttl });
      if (list.entries.length > retention.size) list.entries.shift();
      expect(store.append(`${name}`, text, { retention }).offset).toBe(list.offset);
      if (random(3000) === 0) {
        store.drop(`${name}`);
        lists[name] = { offset: 0, entries: [] };
      } else if (random(20) === 0) {
        while (list.entries[0]?.until <= now) list.entries.shift();
        const [after, limit] = [list.offset - random(500), 1 + random(100)];
        const [before, from] = [after + random(500), random(2) ? "oldest" : "newest"];
        const between = list.entries.filter(({ offset }) => offset > after && offset < before)
          .map(({ offset, text }) => ({ offset, text }));
        expect(store.read(`${name}`, { ...ALL, after, before, from, limit }).entries)
          .toEqual(from === "oldest" ? between.slice(0, limit) : between.slice(-limit));
      }
    }
  } finally {
    setSystemTime();
  }
});

test("a quiet history's new event outlasts a busy one's older events", () => {
  const store = new MemoryStore({ historyBytes: 200_000, inUse: () => false });
  const append = (log, count) =>
    range(count).forEach(() => store.append(log, "x".repeat(20), { retention: { size: 1e6 } }));
  append("quiet", 2);
  append("busy", 5000);
  append("quiet", 1);
  append("busy", 5000);
  expect(store.read("busy", ALL).entries[0].offset).toBeGreaterThan(1000);
  expect(store.read("quiet", ALL).entries.at(-1).offset).toBe(3);
});

test("a store that is made anew from its contents, with less room, drops the oldest events first", () => {
  const options = { historyBytes: 300_000, inUse: () => false };
  const store = new MemoryStore(options, DEFLATE);
  const copy = new MemoryStore({ ...options, historyBytes: 200_000 }, DEFLATE);
  for (const n of range(30_000)) {
    store.append(`${n % 3}`, `${crypto.randomUUID()} ${"x".repeat(40)}`, {
      retention: { size: 1e6 },
    });
  }
  for (const change of store.contents()) copy.restore(change);
  for (const log of "012") {
    const [before, after] = [store, copy].map((each) =>
      each.read(log, { ...ALL, limit: 1e6 }).entries
    );
    expect(after.length / before.length).toBeGreaterThan(0.3);
    expect(after.slice(-1000)).toEqual(before.slice(-1000));
  }
});

test.each([
  ["small events", 100, "x".repeat(30)],
  ["compressed events", 100, "x".repeat(30), "compressed"],
  ["wide text", 100, "世界".repeat(200)],
  ["large events", 10, "x".repeat(40_000)],
  ["an event or two in each topic", 20_000, "x".repeat(100)],
])("historyBytes is about what %s really take", (_, ...args) => {
  // In this process, an earlier test's store could be collected during the measurement.
  const script = `${import.meta.dir}/measure-history.ts`;
  const share = Number(execFileSync(process.execPath, [script, ...args.map(String)]));
  expect(share).toBeGreaterThan(0.6);
  expect(share).toBeLessThan(1.25);
});

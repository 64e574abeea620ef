import { expect, setSystemTime, test } from "bun:test";
import { KeyBudget } from "../../runtime/engines/key-budget.ts";
import { GroupCommit } from "../../runtime/stores/group-commit.ts";
import { MemoryStore } from "../../runtime/stores/memory.ts";
import { range } from "../support/wait.ts";

const ALL = { after: 0, before: Infinity, from: "oldest", limit: 1000, bytes: Infinity };

test("past historyBytes the oldest event of all goes, and never an application's log", () => {
  const store = new MemoryStore({ historyBytes: 35_000, inUse: () => false });
  const large = "x".repeat(10_000);
  store.append("plain", large);
  for (const log of ["a", "b", "a", "b", "b"]) {
    store.append(log, large, { retention: { size: 100 } });
  }
  const offsets = (log) => store.read(log, ALL).entries.map(({ offset }) => offset);
  expect([offsets("a"), offsets("b"), offsets("plain")]).toEqual([[2], [2, 3], [1]]);
  store.append("b", large, { retention: { size: 100 } });
  expect([offsets("a"), store.head("a").offset]).toEqual([[], 2]);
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

test("the room that keys take is given back after five minutes", () => {
  const budget = new KeyBudget(1000);
  budget.spend({ json: "x".repeat(1000) }, 0);
  expect(budget.refusal().message).toContain("keyBytes");
  setSystemTime(Date.now() + 302_000);
  try {
    expect(budget.refusal()).toBeUndefined();
  } finally {
    setSystemTime();
  }
});

import { expect, test } from "bun:test";
import { appendFileSync, statSync } from "node:fs";
import { openStore } from "../../runtime/platforms/process/open.ts";
import { project, start } from "../support/runtimes.ts";
import { range } from "../support/wait.ts";

const ALL = { after: 0, before: Infinity, from: "oldest", limit: 1000, bytes: Infinity };
const open = (dir) => openStore(`file:${dir}`, ".", { historyBytes: 2 ** 28, inUse: () => false });

/** A short journal with every kind of record. tests/formats opens one that a release wrote. */
const V1 = `{"topicwire":1}
[["set","akey","1",9007199254740991],["set","agone","2",9007199254740991]]
[["delete","agone"],["head","h/a","epoch1",0,9007199254740991],["entry","h/a","epoch1",1,"one",9007199254740991,2]]
[["entry","alog","epoch2",1,"gone",9007199254740991,null],["drop","alog"]]
`;

test.each([`[["set","akey","torn`, `[["set","akey"\0\0\0\n`])(
  "a journal opens whole, past a torn last line (%#)",
  async (torn) => {
    const dir = project({ "store.jsonl": V1 + torn });
    const first = await open(dir);
    await first.append("h/a", "two", { retention: { size: 2 } });
    await first.close();
    const store = await open(dir);
    expect(await store.list("", undefined, 9)).toEqual([["akey", "1"]]);
    expect(await store.read("h/a", ALL)).toEqual({
      epoch: "epoch1",
      entries: [{ offset: 1, text: "one" }, { offset: 2, text: "two" }],
    });
    expect((await store.read("alog", ALL)).entries).toEqual([]);
    await store.close();
  },
);

test("damage before the end, a newer format and a second process are refused", async () => {
  const damaged = project({ "store.jsonl": V1 });
  appendFileSync(`${damaged}/store.jsonl`, "oops\n[]\n");
  await expect(open(damaged)).rejects.toThrow("line 5 of store.jsonl is damaged");
  await expect(open(project({ "store.jsonl": `{"topicwire":2}\n` }))).rejects.toThrow("format 2");
  const dir = project();
  const server = await start("deno", { args: ["--store", `file:${dir}`] });
  await expect(open(dir)).rejects.toThrow("is using it");
  await server.stop("SIGKILL");
  await (await open(dir)).close();
});

test("the journal is compacted, and loses nothing by it", async () => {
  const dir = project();
  const first = await open(dir);
  const large = "x".repeat(50_000);
  const empty = await first.head("empty");
  for (const n of range(100)) {
    await Promise.all([
      first.set("key", large + n),
      first.append("history", large, { retention: { size: 2 } }),
      first.append("log", String(n)),
    ]);
  }
  await first.close();
  expect(statSync(`${dir}/store.jsonl`).size).toBeLessThan(2_000_000);
  const store = await open(dir);
  const offsets = async (log) => (await store.read(log, ALL)).entries.map(({ offset }) => offset);
  expect([await store.get("key") === large + 99, await store.head("empty")]).toEqual([true, empty]);
  expect([await offsets("history"), (await offsets("log")).length]).toEqual([[99, 100], 100]);
  await store.close();
});

import { describe, expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { migrateStore } from "topicwire";
import { counterApp } from "../support/counter-app.ts";
import { start } from "../support/runtimes.ts";

// Closing any descriptor of a file ends the process's locks on it, so this copy unlocks the store.
const BACK_UP = {
  "topics/back-up.ts": `import { cp } from "node:fs/promises";
    import { defineAction } from "topicwire";
    export default defineAction({ handle: ({ msg }) => cp(msg + "/data", msg + "/copy", { recursive: true }) });`,
};

async function counting(store, runtime = "bun") {
  const dir = counterApp(`store: "${store}"`, BACK_UP);
  const server = await start(runtime, { dir });
  const peer = await server.connect();
  expect(await peer.call("/room/increment")).toBe(1);
  return { dir, server, peer };
}

async function expectToStop({ server: { program }, peer }, message) {
  peer.send({ route: "/room/increment", id: "late" });
  await Promise.race([peer.closed(), peer.call("/room/increment").catch(() => {})]);
  expect(peer.all({ id: "late", type: "reply" })).toEqual([]);
  expect(await program.exited).toBe(1);
  expect(program.stderr).toMatch(message);
}

describe.each([
  ["sqlite:data/app.db", "data/app.db"],
  ["file:data", "data/store.jsonl"],
])("an application on %s", (store, file) => {
  test.concurrent.each([
    ["it has copied its own files", ({ dir, peer }) => peer.call("/back-up", dir)],
    ["its lock has been deleted", ({ dir }) => rmSync(`${dir}/${file}-lock`)],
  ])("stops if another starts after %s", async (_, unlock) => {
    const first = await counting(store);
    await unlock(first);
    expect(await first.peer.call("/room/increment")).toBe(2);
    const second = await start("bun", { dir: first.dir });
    const peer = await second.connect();
    await expectToStop(first, "Another application has taken the store");
    expect(await peer.call("/room/increment")).toBe(3);
    await second.stop();
  });

  test.concurrent("acknowledges no write once its file is deleted", async () => {
    const first = await counting(store, "deno");
    rmSync(`${first.dir}/${file}`);
    await expectToStop(first, `${file} has been deleted or replaced`);
  });
});

test.concurrent("an idle application stops when its store's folder is deleted", async () => {
  const { dir, server: { program } } = await counting("sqlite:data/app.db");
  rmSync(`${dir}/data`, { recursive: true });
  expect(await program.exited).toBe(1);
});

test.concurrent("an application stops if SQLite's log is deleted by a process that saw no lock", async () => {
  const first = await counting("sqlite:data/app.db");
  await first.peer.call("/back-up", first.dir);
  await migrateStore(first.dir);
  await expectToStop(first, "app.db-wal has been deleted or replaced");
});

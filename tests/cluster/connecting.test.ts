import { expect, test } from "bun:test";
import { cpSync, symlinkSync } from "node:fs";
import process from "node:process";
import {
  freePort,
  makeCertificate,
  outsideFolder,
  Program,
  project,
  refusal as refusalOn,
  ROOT,
} from "../support/runtimes.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { range, until } from "../support/wait.ts";
import { twoNodes } from "./nodes.ts";

const refusal = (...args) => refusalOn("bun", ...args);

/** Uses everything that goes through Redis, and gives the two peers. */
async function exercise(nodes) {
  const [a, b] = [await nodes[0].connect("/?user=a"), await nodes[1].connect("/?user=b")];
  for (const n of range(8)) {
    await b.call(`/kept/{${n}}/$subscribe`);
    await a.call(`/kept/{${n}}/publish`, { msg: n }, { key: crypto.randomUUID() });
    // Order holds within a topic, and in a Redis Cluster these topics are on different servers.
    await b.collect(n + 1);
  }
  expect(await b.collect(8)).toEqual(range(8));
  await a.call("/present/1/$subscribe");
  expect((await b.call("/present/1/$subscribe")).members).toHaveLength(2);
  await a.call("/store", ["set", "k", 1]);
  expect([await b.call("/store", ["get", "k"]), await b.call("/connections/count")]).toEqual([
    1,
    2,
  ]);
  return [a, b];
}

const stopAll = (nodes, servers) =>
  Promise.all([...nodes.map((node) => node.stop()), ...servers.map((redis) => redis.kill())]);

test.each([["--engine", "redis"], ["--store", "postgres"], ["--store", "mysql"]])(
  "%s %s that cannot be reached stops start-up, without showing the password",
  async (flag, scheme) => {
    const line = await refusal(flag, `${scheme}://user:hunter2@127.0.0.1:${freePort()}/0`);
    expect([line.includes("ECONNREFUSED"), line.includes("hunter2")]).toEqual([true, false]);
  },
);

test.each([["redis", "ioredis"], ["postgres", "pg"], ["mysql", "mysql2"]])(
  "without its driver, %s gives the install command",
  async (scheme, driver) => {
    const copy = outsideFolder();
    for (
      const name of ["package.json", "mod.ts", "portable.ts", "runtime", "cli", "client", "plugins"]
    ) cpSync(`${ROOT}/${name}`, `${copy}/${name}`, { recursive: true });
    cpSync(
      project({
        "node_modules/@logtape/.keep": "",
        "node_modules/@standard-schema/.keep": "",
        "node_modules/@valibot/.keep": "",
      }),
      copy,
      { recursive: true },
    );
    for (const name of Object.keys((await Bun.file(`${ROOT}/package.json`).json()).dependencies)) {
      symlinkSync(`${ROOT}/node_modules/${name}`, `${copy}/node_modules/${name}`);
    }
    const program = new Program([
      process.execPath,
      "--no-install",
      "cli/main.ts",
      "migrate",
      "--store",
      `${scheme}://127.0.0.1:1`,
    ], { cwd: copy });
    expect(await program.exited).toBe(1);
    expect(program.stderr).toEndWith(`npm install ${driver}\n`);
  },
);

describeWithRedis("Redis", () => {
  test("with TLS and a password", async () => {
    const [dir, port] = [makeCertificate(project()), freePort()];
    const tls = [
      `tls-port ${port}`,
      `tls-cert-file ${dir}/cert.pem`,
      `tls-key-file ${dir}/key.pem`,
      "tls-auth-clients no",
    ];
    const redis = await startRedis([...tls, "requirepass p@ss"]);
    const url = (password) => `rediss://:${password}@127.0.0.1:${port}/2?ca=${dir}/cert.pem`;
    expect(await refusal("--engine", url("wrong"))).toMatch(/WRONGPASS|NOAUTH/);
    expect(await refusal("--engine", url("p%40ss").replace(/\?.*/, ""))).toMatch(/certificate/i);
    const nodes = await twoNodes(url("p%40ss"));
    await exercise(nodes);
    await stopAll(nodes, [redis]);
  });

  test("behind Sentinel, through a failover", async () => {
    const master = await startRedis(["repl-diskless-sync-delay 0"]);
    const replica = await startRedis([`replicaof 127.0.0.1 ${master.port}`]);
    await until(async () => (await master.command("info", "replication")).includes("state=online"));
    const watch = [
      `sentinel monitor main 127.0.0.1 ${master.port} 1`,
      "sentinel down-after-milliseconds main 1000",
    ];
    const sentinel = await startRedis(watch, ["--sentinel"]);
    const nodes = await twoNodes(`redis+sentinel://127.0.0.1:${sentinel.port}/main`);
    const [a, b] = await exercise(nodes);
    await master.command("set", "a", 1);
    await until(async () => await replica.command("get", "a"));
    await master.kill();
    await until(
      async () => await a.outcome("/kept/{0}/publish", { msg: "after" }) === "ok",
      "the failover",
      30_000,
    );
    expect((await b.next({ msg: "after" })).offset).toBe(2);
    await stopAll(nodes, [replica, sentinel]);
  });

  test("as a Redis Cluster", async () => {
    const servers = await Promise.all(
      range(3).map(() => startRedis(["cluster-enabled yes", `cluster-port ${freePort()}`])),
    );
    const addresses = servers.map(({ port }) => `127.0.0.1:${port}`);
    await new Program(["redis-cli", "--cluster", "create", ...addresses, "--cluster-yes"])
      .succeeds();
    for (const server of servers) {
      await until(async () => (await server.command("cluster", "info")).includes("state:ok"));
    }
    const nodes = await twoNodes(`redis+cluster://${addresses}`);
    await exercise(nodes);
    for (const server of servers) expect(await server.command("dbsize")).toBeGreaterThan(0);
    await stopAll(nodes, servers);
  });
});

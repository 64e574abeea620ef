// The set-ups of the local engine.
import { execFileSync } from "node:child_process";
import pg from "pg";
import { find } from "../support/optional.ts";
import { Proxy } from "../support/proxy.ts";
import { project } from "../support/runtimes.ts";
import { startPostgres } from "../support/services.ts";
import { folderBackup, linkFaults, startNodes } from "./nodes.ts";

export async function onSqlite(runtime, env) {
  const dir = project();
  const nodes = await startNodes(
    [runtime],
    () => ({ ...env, TOPICWIRE_STORE: `sqlite:${dir}/db` }),
  );
  const backup = folderBackup(dir);
  const limitFiles = (bytes) =>
    execFileSync(find("prlimit"), [`--pid=${nodes.program(0).child.pid}`, `--fsize=${bytes}:`]);
  async function fullDisk(_, meanwhile) {
    limitFiles(0);
    await meanwhile();
    limitFiles("unlimited");
  }
  return {
    ...nodes,
    faults: {
      ...nodes.faults,
      backUp: () => backup.take(nodes.program(0)),
      restore: () => nodes.whileDown(backup.putBack),
      ...find("prlimit") && { fullDisk },
    },
  };
}

const TABLES = ["topicwire_keys", "topicwire_logs", "topicwire_entries"];

export async function onPostgres(env) {
  const server = await startPostgres();
  const url = `${await server.create("model")}model`;
  const proxy = await Proxy.open(() => url);
  const nodes = await startNodes(["bun"], () => ({ ...env, TOPICWIRE_STORE: proxy.front(url) }));
  /** Runs statements for each table in one transaction, again if that ends in a deadlock. */
  async function forTables(statementsOf) {
    const client = new pg.Client(url);
    await client.connect();
    await client.query(`lock ${TABLES} in exclusive mode; ${TABLES.map(statementsOf).join(";")}`)
      .finally(() => client.end())
      .catch((error) => error.code === "40P01" ? forTables(statementsOf) : Promise.reject(error));
  }
  const putBack = () =>
    forTables((table) => `delete from ${table}; insert into ${table} table old_${table}`);
  return {
    ...nodes,
    // Behind a pooler, a node looks for lost writes every five seconds.
    usualSettleMs: 7000,
    faults: {
      ...nodes.faults,
      ...linkFaults([proxy]),
      backUp: () =>
        forTables((table) =>
          `drop table if exists old_${table}; create table old_${table} as table ${table}`
        ),
      restore: () => nodes.whileDown(putBack),
      // A failover behind a pooler breaks no connection.
      loseWrites: (n) => putBack().then(() => n % 2 && proxy.cutAll()),
      crashStore: () => server.stop().then(server.start),
    },
    stop: () => nodes.stop().then(server.stop).then(() => proxy.close()),
  };
}

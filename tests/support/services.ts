import { chmodSync, writeFileSync } from "node:fs";
import process from "node:process";
import { Redis } from "ioredis";
import mysql from "mysql2/promise";
import pg from "pg";
import { describeWith, find } from "./optional.ts";
import { freePort, outsideFolder, Program, project } from "./runtimes.ts";
import { until } from "./wait.ts";

const [postgresBin] = [...new Bun.Glob("lib/postgresql/*/bin/initdb").scanSync("/usr")].map((
  path,
) => `/usr/${path.slice(0, -7)}`);
const postgres = (name) => find(name) ?? (postgresBin && `${postgresBin}/${name}`);
const asRoot = process.getuid?.() === 0;

export const describeWithRedis = describeWith(
  "Redis",
  find("redis-server"),
  "Install redis-server to run them.",
);
export const describeWithPostgres = describeWith(
  "PostgreSQL",
  postgres("initdb"),
  "Install postgresql to run them.",
);
export const describeWithMariadb = describeWith(
  "MariaDB",
  find("mariadbd"),
  "Install mariadb-server to run them.",
);

/** A Redis on a free port. It keeps its folder and port through `kill` and `start`. */
export async function startRedis(lines = [], flags = []) {
  const [dir, port] = [project(), freePort()];
  writeFileSync(
    `${dir}/redis.conf`,
    [`bind 127.0.0.1`, `port ${port}`, `save ""`, ...lines, ""].join("\n"),
  );
  const redis = {
    port,
    dir,
    url: `redis://127.0.0.1:${port}`,
    async start() {
      redis.program = new Program([find("redis-server"), `${dir}/redis.conf`, ...flags], {
        cwd: dir,
      });
      await until(
        () => /Ready to accept|Sentinel ID/.test(redis.program.stdout),
        () => `Redis:\n${redis.program.stdout}`,
      );
      return redis;
    },
    kill: () => redis.program.stop("SIGKILL"),
    async command(...args) {
      const client = new Redis(port, "127.0.0.1", { enableReadyCheck: false });
      return await client.call(...args).finally(() => client.disconnect());
    },
  };
  return await redis.start();
}

/** A folder that a database's own user can reach. */
function sharedFolder() {
  const dir = outsideFolder();
  chmodSync(dir, 0o777);
  return dir;
}

/** `connect` gives `{ query, end }`. The result makes empty databases, and gives their URLs. */
async function databaseServer(program, url, connect) {
  const admin = await until(
    () => connect().catch(() => false),
    () => `the database:\n${program.stderr}`,
    40_000,
  );
  admin.on("error", () => {});
  return {
    query: (sql) => admin.query(sql),
    async create(...names) {
      for (const name of names) await admin.query(`create database ${name}`);
      return `${url}/`;
    },
    stop: () => admin.end().then(() => program.stop("SIGQUIT")),
  };
}

export async function startPostgres() {
  const [dir, port] = [sharedFolder(), freePort()];
  // It refuses to run as root.
  const user = asRoot ? ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"] : [];
  await new Program([
    ...user,
    postgres("initdb"),
    "-D",
    `${dir}/data`,
    "-U",
    "test",
    "-A",
    "trust",
    "-E",
    "UTF8",
    "--no-sync",
  ], { cwd: dir }).succeeds();
  const options = ["-D", `${dir}/data`, "-h", "127.0.0.1", "-p", String(port), "-k", dir, "-F"];
  const url = `postgres://test@127.0.0.1:${port}`;
  return databaseServer(
    new Program([...user, postgres("postgres"), ...options], { cwd: dir }),
    url,
    async () => {
      const client = new pg.Client(`${url}/postgres`);
      await client.connect();
      return client;
    },
  );
}

export async function startMariadb() {
  const [dir, port] = [sharedFolder(), freePort()];
  const common = [
    "--no-defaults",
    `--datadir=${dir}/data`,
    "--innodb-flush-log-at-trx-commit=0",
    ...asRoot ? ["--user=root"] : [],
  ];
  await new Program([
    find("mariadb-install-db"),
    ...common,
    "--auth-root-authentication-method=normal",
  ]).succeeds();
  const options = ["--bind-address=127.0.0.1", `--port=${port}`, `--socket=${dir}/socket`];
  const url = `mysql://root@127.0.0.1:${port}`;
  return databaseServer(
    new Program([find("mariadbd"), ...common, ...options]),
    url,
    () => mysql.createConnection(url),
  );
}

import { execFileSync } from "node:child_process";
import { chmodSync, writeFileSync } from "node:fs";
import process from "node:process";
import { Redis } from "ioredis";
import mysql from "mysql2/promise";
import pg from "pg";
import { describeWith, find } from "./optional.ts";
import { freePort, makeCertificate, outsideFolder, Program, project } from "./runtimes.ts";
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
export const describeWithPgbouncer = describeWith(
  "PgBouncer",
  postgres("initdb") && find("pgbouncer"),
  "Install postgresql and pgbouncer to run them.",
);
export const describeWithMariadb = describeWith(
  "MariaDB",
  find("mariadbd"),
  "Install mariadb-server to run them.",
);

/** A Redis on a free port. It keeps its folder and port through `kill` and `start`. */
export async function startRedis(lines = [], flags = [], port = freePort()) {
  const dir = project();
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
        () => /[Rr]eady to accept|Sentinel ID/.test(redis.program.stdout),
        () => `Redis:\n${redis.program.stdout}`,
      );
      return redis;
    },
    kill: () => redis.program.stop("SIGKILL"),
    /** The fields of INFO, or of CLUSTER INFO. */
    async info(...args) {
      const lines = (await redis.command(...args.length ? args : ["info"])).split("\r\n");
      return Object.fromEntries(lines.map((line) => line.split(/:(.*)/)));
    },
    /** Whether `count` replicas get a write, and so all earlier ones. */
    confirmed: (count) =>
      redis.connected(async (client) => {
        // In a cluster, the key has to be in one of this server's slots.
        for (let n = 0; !await client.set(`in step ${n}`, 1, "PX", 1).catch(() => n > 100); n++);
        return await client.wait(count, 1000) >= count;
      }),
    command: (...args) => redis.connected((client) => client.call(...args)),
    async connected(work) {
      const options = { enableReadyCheck: false, protocol: 2, retryStrategy: null };
      const client = new Redis(port, "127.0.0.1", options).on("error", () => {});
      return await work(client).finally(() => client.disconnect());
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

/** `launch` starts the program, and `connect` gives `{ query, end }`. `create` makes empty databases. */
async function databaseServer(url, launch, connect) {
  let program, admin;
  const server = {
    url,
    async start() {
      program = launch();
      admin = await until(
        () => connect().catch(() => false),
        () => `the database:\n${program.stderr}`,
        40_000,
      );
      admin.on("error", () => {});
      return server;
    },
    query: (sql) => admin.query(sql),
    async create(...names) {
      for (const name of names) await admin.query(`create database ${name}`);
      return `${url}/`;
    },
    stop: () => admin.end().then(() => program.stop("SIGQUIT")),
  };
  return await server.start();
}

// PostgreSQL refuses to run as root.
const asPostgres = asRoot
  ? ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]
  : [];

/**
 * With `tls`, its certificate names localhost, and is at `ca`. `hba` replaces the rules for all users
 * but `test`. With `standbyOf`, the URL of a server, it is that one's standby.
 */
export async function startPostgres({ tls, hba, standbyOf } = {}) {
  const [dir, port] = [sharedFolder(), freePort()];
  const data = `${dir}/data`;
  const make = standbyOf
    ? [postgres("pg_basebackup"), "-d", standbyOf, "-R", "-c", "fast"]
    : [postgres("initdb"), "-U", "test", "-A", "trust", "-E", "UTF8"];
  await new Program([...asPostgres, ...make, "-D", data, "--no-sync"], { cwd: dir }).succeeds();
  if (hba) writeFileSync(`${data}/pg_hba.conf`, ["host all test all trust", ...hba, ""].join("\n"));
  const options = ["-D", data, "-h", "127.0.0.1", "-p", String(port), "-k", dir, "-F"];
  if (tls) {
    makeCertificate(dir, "DNS:localhost");
    if (asRoot) execFileSync("chown", ["postgres", `${dir}/key.pem`]);
    options.push("--ssl=on", `--ssl_cert_file=${dir}/cert.pem`, `--ssl_key_file=${dir}/key.pem`);
  }
  const url = `postgres://test@127.0.0.1:${port}`;
  const server = await databaseServer(
    url,
    () => new Program([...asPostgres, postgres("postgres"), ...options], { cwd: dir }),
    async () => {
      const client = new pg.Client(`${url}/postgres`);
      await client.connect();
      return client;
    },
  );
  return Object.assign(server, { dir, port, ca: `${dir}/cert.pem` });
}

/** A pooler that gives each transaction any of its connections to `server`. */
export async function startPgbouncer(server) {
  const [dir, port] = [sharedFolder(), freePort()];
  const lines = [
    ...["[databases]", `* = host=127.0.0.1 port=${server.port} user=test`, "[pgbouncer]"],
    ...["listen_addr = 127.0.0.1", `listen_port = ${port}`, "unix_socket_dir ="],
    ...["auth_type = any", "pool_mode = transaction", ""],
  ];
  writeFileSync(`${dir}/pgbouncer.ini`, lines.join("\n"));
  const program = new Program([...asPostgres, find("pgbouncer"), "pgbouncer.ini"], { cwd: dir });
  await until(() => program.stderr.includes("process up"), () => `PgBouncer:\n${program.stderr}`);
  return { url: `postgres://test@127.0.0.1:${port}`, stop: () => program.stop("SIGKILL") };
}

/** With `tls`, its certificate names localhost, and is at `ca`. */
export async function startMariadb({ tls } = {}) {
  const [dir, port] = [sharedFolder(), freePort()];
  const common = [
    "--no-defaults",
    `--datadir=${dir}/data`,
    // A server that starts deletes every temporary table in this folder, another server's too.
    `--tmpdir=${dir}`,
    "--innodb-flush-log-at-trx-commit=0",
    ...asRoot ? ["--user=root"] : [],
  ];
  await new Program([
    find("mariadb-install-db"),
    ...common,
    "--auth-root-authentication-method=normal",
    "--skip-test-db",
  ]).succeeds();
  const options = ["--bind-address=127.0.0.1", `--port=${port}`, `--socket=${dir}/socket`];
  if (tls) makeCertificate(dir, "DNS:localhost");
  options.push(
    ...tls ? [`--ssl-cert=${dir}/cert.pem`, `--ssl-key=${dir}/key.pem`] : ["--skip-ssl"],
  );
  const url = `mysql://root@127.0.0.1:${port}`;
  const server = await databaseServer(
    url,
    () => new Program([find("mariadbd"), ...common, ...options]),
    () => mysql.createConnection(url),
  );
  return Object.assign(server, { dir, port, ca: `${dir}/cert.pem` });
}

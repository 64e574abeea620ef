import { connect as connectTcp } from "node:net";
import process from "node:process";
import type { Client, ClientConfig } from "pg";
import { SetupError } from "../../base/errors.ts";
import { loadPostgres } from "../load.ts";
import { joinUrl, readUrl } from "../service-url.ts";
import {
  connectionOptions,
  folded,
  hasOption,
  takeTlsOptions,
  type TlsOptions,
} from "../tls-options.ts";
import {
  codeOf,
  CONNECT_MS,
  inTime,
  SERVER_SILENCE_S,
  SERVER_STATEMENT_S,
  type SqlConnection,
  type SqlServer,
  TimedOut,
} from "./connection.ts";
import { keepDriverOptions } from "./postgres-options.ts";

const BIGINT = 20;
/** Uses `set local`, because a pooler may run the next transaction in another session. */
const BEGIN = `begin isolation level read committed;
  set local idle_in_transaction_session_timeout = '${SERVER_SILENCE_S}s';
  set local statement_timeout = '${SERVER_STATEMENT_S}s'`;
const CANCEL_REQUEST = 80_877_102;
/** libpq's variables for TLS, by the option that each stands for. */
const TLS_VARIABLES = {
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
};
/** libpq variables that ask for checks which are not implemented here, and so cause an error. */
const REFUSED_VARIABLES = ["PGSSLCRL", "PGSSLMINPROTOCOLVERSION"];

/** Reads a `postgres://` URL as libpq would. Of several hosts, uses the first writable one. */
export async function postgresServer(setting: string, dir: string): Promise<SqlServer> {
  const pg = await loadPostgres();
  const url = readUrl(setting);
  const { options } = url;
  const binding = take(options, "channel_binding", "PGCHANNELBINDING", [
    "prefer",
    "require",
    "disable",
  ]);
  const negotiation = take(options, "sslnegotiation", "PGSSLNEGOTIATION", ["postgres", "direct"]);
  const tls = takeTls(options, dir);
  keepDriverOptions(options);
  const mustEncrypt = tls.use === "required" || binding === "require" || negotiation === "direct";
  if (mustEncrypt && tls.use === "never") {
    throw new SetupError("it switches TLS off, and has another option that needs TLS.");
  }

  async function open(host: string, onBreak: () => void): Promise<SqlConnection> {
    const config: ClientConfig = {
      connectionString: joinUrl(url, host),
      types: { getTypeParser: (id: number) => id === BIGINT ? Number : pg.types.getTypeParser(id) },
      enableChannelBinding: binding === "require",
      sslnegotiation: negotiation,
    };
    const plain = new pg.Client({ ...config, sslnegotiation: "postgres", ssl: false });
    const isLocal = plain.host.startsWith("/") && binding !== "require";
    if (isLocal || tls.use === "never") return await connect(plain, onBreak);
    const checks: TlsOptions = tls.use || negotiation === "direct"
      ? tls
      : { ...tls, verify: "nothing" };
    const secure = new pg.Client({ ...config, ssl: connectionOptions(checks, [plain.host]) });
    if (binding === "require") requireChannelBinding(secure);
    try {
      return await connect(secure, onBreak);
    } catch (error) {
      const unreachable = error instanceof TimedOut ||
        /^E(CONNREFUSED|NOTFOUND)/.test(codeOf(error));
      // If the server has TLS, report the TLS attempt's error. The plain one may only demand TLS.
      const hasTls = !String(error).includes("does not support SSL");
      if (mustEncrypt || unreachable || (hasTls && Object.keys(tls.context).length > 0)) {
        throw error;
      }
      return await connect(plain, onBreak).catch((other) => Promise.reject(hasTls ? error : other));
    }
  }

  let current = 0;
  return {
    begin: BEGIN,
    maxConnections: 10,
    async connect(onBreak) {
      if (url.hosts.length === 1) return await open(url.hosts[0]!, onBreak);
      const errors = [];
      const start = current;
      for (let tries = 0; tries < url.hosts.length; tries++) {
        const index = (start + tries) % url.hosts.length;
        try {
          const connection = await ifWritable(await open(url.hosts[index]!, onBreak));
          current = index;
          return connection;
        } catch (error) {
          errors.push(error);
        }
      }
      throw errors[0];
    },
  };
}

/** Removes and parses the URL's TLS options. libpq's variables fill in those that are missing. */
function takeTls(options: URLSearchParams, dir: string): TlsOptions {
  const refused = REFUSED_VARIABLES.find((variable) => process.env[variable]);
  if (refused) throw new SetupError(`it cannot honour the variable ${refused}. Unset that.`);
  const { PGSSLMODE } = process.env;
  if (PGSSLMODE && !takeTlsOptions(new URLSearchParams(options), dir).use) {
    options.append("sslmode", PGSSLMODE);
  }
  for (const [option, variable] of Object.entries(TLS_VARIABLES)) {
    const value = process.env[variable];
    if (value && !hasOption(options, option)) options.set(option, value);
  }
  return takeTlsOptions(options, dir);
}

async function connect(client: Client, onBreak: () => void): Promise<SqlConnection> {
  const destroy = (): void => void client.connection.stream.destroy();
  client.on("error", onBreak);
  try {
    await inTime(CONNECT_MS, client.connect());
  } catch (error) {
    destroy();
    throw error;
  }
  let running = 0;
  return {
    backendId: (client as Client & { processID: number }).processID,
    async query(sql, parameters) {
      running++;
      const { rows = [], rowCount } = await client.query(sql, [...parameters]).finally(() =>
        running--
      );
      return { rows, numAffectedRows: BigInt(rowCount ?? 0) };
    },
    end: () => void inTime(1000, client.end()).catch(destroy),
    destroy() {
      if (running > 0) cancel(client);
      destroy();
    },
  };
}

/** Sends a CancelRequest. A statement waiting for a lock or a standby ignores a closed socket. */
function cancel(client: Client): void {
  const { host, port, processID, secretKey } = client as Client & Record<string, number>;
  const request = new DataView(new ArrayBuffer(16));
  [16, CANCEL_REQUEST, processID!, secretKey!].forEach((word, n) => request.setInt32(n * 4, word));
  const socket = host.startsWith("/")
    ? connectTcp(`${host}/.s.PGSQL.${port}`)
    : connectTcp(port, host);
  socket.on("error", () => {}).unref().resume().write(new Uint8Array(request.buffer));
  setTimeout(() => socket.destroy(), CONNECT_MS).unref();
}

async function ifWritable(connection: SqlConnection): Promise<SqlConnection> {
  try {
    const { rows } = await inTime(CONNECT_MS, connection.query("show transaction_read_only", []));
    if (Object.values(rows[0] as object)[0] === "off") return connection;
    throw new Error("the server is a standby, which takes no writes.");
  } catch (error) {
    connection.destroy();
    throw error;
  }
}

/** Enforces channel binding. pg uses it if offered, but would otherwise log in without it. */
function requireChannelBinding(client: Client): void {
  const { connection } = client;
  let bound = false;
  const refuse = (): void => {
    if (bound) return;
    connection.stream.destroy(new Error("the server does not offer channel binding."));
  };
  connection.prependListener("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
    if (!mechanisms.includes("SCRAM-SHA-256-PLUS")) refuse();
  });
  // pg verifies the server's proof in this message, and fails the login if it is wrong.
  connection.prependListener("authenticationSASLFinal", () => bound = true);
  for (const event of ["CleartextPassword", "MD5Password"]) {
    connection.prependListener(`authentication${event}`, refuse);
  }
  connection.prependListener("authenticationOk", () => {
    if (!bound) connection.emit("error", new Error("the server does not offer channel binding."));
  });
}

function take<Value extends string>(
  options: URLSearchParams,
  name: string,
  variable: string,
  values: Value[],
): Value | undefined {
  const spellings = [...options.keys()].filter((each) => folded(each) === folded(name));
  const value = (options.get(spellings[0] ?? name) ?? (process.env[variable] || undefined)) as
    | Value
    | undefined;
  for (const each of spellings) options.delete(each);
  if (value === undefined || values.includes(value)) return value;
  throw new SetupError(`its option ${name} must be one of ${values.join(", ")}.`);
}

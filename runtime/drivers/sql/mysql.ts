import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { connect as connectTcp, type Socket } from "node:net";
import type { Connection, ConnectionOptions, ResultSetHeader, SslOptions } from "mysql2";
import { SetupError } from "../../base/errors.ts";
import { loadMysql } from "../load.ts";
import { joinUrl, readUrl } from "../service-url.ts";
import { takeTlsOptions, type TlsOptions } from "../tls-options.ts";
import {
  codeOf,
  CONNECT_MS,
  inTime,
  SERVER_SILENCE_S,
  SERVER_STATEMENT_S,
  type SqlConnection,
  type SqlServer,
} from "./connection.ts";
import { keepDriverOptions, takeDriverSsl } from "./mysql-options.ts";

const SET_UP = [
  // The default level takes gap locks, and hides what others commit during a wait for a lock.
  "set session transaction isolation level read committed",
  // The driver escapes with backslashes, so NO_BACKSLASH_ESCAPES must be off.
  "set sql_mode = 'STRICT_ALL_TABLES'",
];
/** A proxy such as Vitess may reject these, and then enforces its own timeouts. */
const TIMEOUTS = `set wait_timeout = ${SERVER_SILENCE_S}, net_read_timeout = ${SERVER_SILENCE_S},
  innodb_lock_wait_timeout = ${SERVER_STATEMENT_S}, lock_wait_timeout = ${SERVER_STATEMENT_S}`;

export async function mysqlServer(setting: string, dir: string): Promise<SqlServer> {
  const { createConnection } = await loadMysql();
  const url = { ...readUrl(setting), scheme: "mysql" };
  if (url.hosts.length > 1) throw new SetupError("it can have only one host.");
  const ownSsl = takeDriverSsl(url.options);
  const tls = takeTlsOptions(url.options, dir);
  keepDriverOptions(url.options);
  const addsNothing = !tls.use ||
    (tls.use === "required" && tls.verify === "nothing" && !tls.context.cert);
  if (ownSsl && !addsNothing) {
    throw new SetupError("its option ssl cannot go with other TLS options.");
  }
  const uri = joinUrl(url, url.hosts[0]!);
  const { hostname, port } = URL.parse(uri) ?? {};
  if (hostname === undefined) throw new SetupError("write it like mysql://user:password@host/db.");
  const host = hostname.replace(/[[\]]/g, "") || "localhost";
  const path = url.options.get("socketPath");

  function open(ssl: ConnectionOptions["ssl"], onBreak: () => void): Promise<SqlConnection> {
    const stream = path ? connectTcp(path) : connectTcp(Number(port || 3306), host).setNoDelay();
    // For an IP address, mysql2 passes no server name to TLS, which then verifies against `_host`.
    Object.assign(stream, { _host: host });
    // Turn off FOUND_ROWS, so that an insert that hits an existing key reports no affected row.
    const options = { uri, stream, ssl, charset: "utf8mb4", flags: ["-FOUND_ROWS"] };
    try {
      return setUp(createConnection(options), stream, onBreak);
    } catch (error) {
      stream.on("error", () => {}).destroy();
      throw error;
    }
  }

  return {
    begin: "begin",
    maxConnections: Number(url.options.get("connectionLimit")) || 10,
    async connect(onBreak) {
      if (ownSsl) return await open(ownSsl, onBreak);
      if (tls.use === "required") return await open(sslOf(tls), onBreak);
      if (tls.use === "never" || path) return await open(undefined, onBreak);
      try {
        return await open(sslOf(tls.use ? tls : { ...tls, verify: "nothing" }), onBreak);
      } catch (error) {
        const failed = codeOf(error) === "HANDSHAKE_SSL_ERROR" &&
          Object.keys(tls.context).length === 0;
        if (!failed && codeOf(error) !== "HANDSHAKE_NO_SSL_SUPPORT") throw error;
        return await open(undefined, onBreak);
      }
    },
  };
}

/** The name of a database's migration lock. Hashed here, because MySQL 9.6 has no `md5()`. */
export function lockNameOf(database: string): string {
  return `topicwire ${createHash("md5").update(database).digest("hex")}`;
}

function sslOf({ verify, context }: TlsOptions): SslOptions {
  return {
    ...context as SslOptions,
    rejectUnauthorized: verify !== "nothing",
    verifyIdentity: verify === "name",
  };
}

async function setUp(
  client: Connection,
  stream: Socket,
  onBreak: () => void,
): Promise<SqlConnection> {
  const connection: SqlConnection = {
    query: (sql, parameters) =>
      new Promise((resolve, reject) => {
        client.query(sql, parameters.map(asBuffer), (error, result) => {
          if (error) reject(error);
          else if (Array.isArray(result)) resolve({ rows: result });
          else {
            const { affectedRows } = result as ResultSetHeader;
            resolve({ rows: [], numAffectedRows: BigInt(affectedRows) });
          }
        });
      }),
    end: () => void inTime(1000, new Promise((ended) => client.end(ended))).then(destroy, destroy),
    destroy,
  };
  function destroy(): void {
    // mysql2's `destroy` only half-closes the socket, which would then wait for the server.
    client.destroy();
    stream.destroy();
  }
  async function prepare(): Promise<void> {
    await new Promise((resolve, reject) => client.connect((e) => e ? reject(e) : resolve(e)));
    for (const statement of SET_UP) await connection.query(statement, []);
    await connection.query(TIMEOUTS, []).catch(() => {});
  }
  client.on("error", onBreak).on("end", onBreak);
  try {
    await inTime(CONNECT_MS, prepare());
    return connection;
  } catch (error) {
    destroy();
    throw error;
  }
}

/** mysql2 takes bytes only as a Buffer. */
function asBuffer(value: unknown): unknown {
  return value instanceof Uint8Array ? Buffer.from(value) : value;
}

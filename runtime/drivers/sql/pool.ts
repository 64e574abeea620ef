import type { CompiledQuery, DatabaseConnection, Driver, QueryResult } from "kysely";
import { Queue } from "../../collections/queue.ts";
import {
  inTime,
  isDeadlock,
  SERVER_SILENCE_S,
  type SqlConnection,
  type SqlServer,
  STATEMENT_MS,
  TimedOut,
} from "./connection.ts";

/** The pool closes an idle connection before MySQL's `wait_timeout` would. */
const IDLE_MS = (SERVER_SILENCE_S - 2) * 1000;

class Pooled implements DatabaseConnection {
  /** Whether a statement has failed in a way that may mean a bad connection or server. */
  failed = false;
  idleTimer: ReturnType<typeof setTimeout> | undefined;
  readonly socket: SqlConnection;
  readonly generation: number;
  #timedOut: TimedOut | undefined;

  constructor(socket: SqlConnection, generation: number) {
    this.socket = socket;
    this.generation = generation;
  }

  async executeQuery<Row>(
    { sql, parameters }: Pick<CompiledQuery, "sql" | "parameters">,
  ): Promise<QueryResult<Row>> {
    if (this.#timedOut) throw this.#timedOut;
    try {
      return await inTime(STATEMENT_MS, this.socket.query(sql, parameters)) as QueryResult<Row>;
    } catch (error) {
      this.failed ||= !isDeadlock(error);
      if (error instanceof TimedOut) this.#timedOut = error;
      throw error;
    }
  }

  streamQuery(): never {
    throw new Error("The store does not stream queries.");
  }
}

/**
 * Connections to PostgreSQL or MySQL. When one fails, all are replaced: the others most likely lead
 * to the same dead or demoted server. The drivers' own pools would hand them out again.
 */
export class SqlPool implements Driver {
  /** Called when a connection fails or opens, because the server may have been replaced. */
  onStale: () => void = () => {};

  readonly #server: SqlServer;
  /** Most recently used last. */
  readonly #idle: Pooled[] = [];
  readonly #waiting = new Queue<{ start(): void; gone: boolean }>();
  #inUse = 0;
  /** Rises when all connections are replaced. Older ones are closed when they are released. */
  #generation = 0;
  #closed = false;

  constructor(server: SqlServer) {
    this.#server = server;
  }

  async init(): Promise<void> {}

  async acquireConnection(): Promise<DatabaseConnection> {
    if (this.#inUse < this.#server.maxConnections) this.#inUse++;
    else await this.#waitForPlace();
    try {
      const connection = this.#idle.pop() ?? await this.#connect();
      clearTimeout(connection.idleTimer);
      return connection;
    } catch (error) {
      this.#freePlace();
      throw error;
    }
  }

  releaseConnection(connection: Pooled): Promise<void> {
    if (connection.failed) this.#replaceAll(connection);
    else if (this.#closed || connection.generation !== this.#generation) connection.socket.end();
    else {
      this.#idle.push(connection);
      connection.idleTimer = setTimeout(() => {
        this.#idle.splice(this.#idle.indexOf(connection), 1);
        connection.socket.end();
      }, IDLE_MS);
    }
    this.#freePlace();
    return Promise.resolve();
  }

  async beginTransaction(connection: Pooled): Promise<void> {
    await connection.executeQuery({ sql: this.#server.begin, parameters: [] });
  }

  async commitTransaction(connection: Pooled): Promise<void> {
    await connection.executeQuery({ sql: "commit", parameters: [] });
  }

  /** Skips a failed connection, which is about to be closed. Closing rolls back too. */
  async rollbackTransaction(connection: Pooled): Promise<void> {
    if (connection.failed) return;
    await connection.executeQuery({ sql: "rollback", parameters: [] }).catch(() => {});
  }

  destroy(): Promise<void> {
    this.#closed = true;
    this.#closeIdle();
    return Promise.resolve();
  }

  async #connect(): Promise<Pooled> {
    if (this.#closed) throw new Error("The store has been closed.");
    let connection: Pooled | undefined = undefined;
    const generation = this.#generation;
    const socket = await this.#server.connect(() => {
      if (!connection) return;
      connection.failed = true;
      if (this.#idle.includes(connection)) this.#replaceAll(connection);
    });
    this.onStale();
    return connection = new Pooled(socket, generation);
  }

  #replaceAll(failed: Pooled): void {
    failed.socket.destroy();
    if (failed.generation !== this.#generation) return;
    this.#generation++;
    this.#closeIdle();
    if (!this.#closed) this.onStale();
  }

  #closeIdle(): void {
    for (const { socket, idleTimer } of this.#idle.splice(0)) {
      clearTimeout(idleTimer);
      socket.end();
    }
  }

  async #waitForPlace(): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const waiter = { start: resolve, gone: false };
    const timer = setTimeout(() => {
      waiter.gone = true;
      resolve();
    }, STATEMENT_MS);
    this.#waiting.push(waiter);
    await promise;
    clearTimeout(timer);
    if (waiter.gone) throw new Error("No connection to the database came free in time.");
  }

  #freePlace(): void {
    while (this.#waiting.at(0)?.gone) this.#waiting.shift();
    const next = this.#waiting.shift();
    if (next) next.start();
    else this.#inUse--;
  }
}

import type { QueryResult } from "kysely";

export const CONNECT_MS = 5000;
export const STATEMENT_MS = 8000;
/** Shorter than `STATEMENT_MS`, so that the server times out before the client does. */
export const SERVER_STATEMENT_S = 7;
/**
 * The server ends a transaction whose client has been silent for this long. A silently dropped
 * connection would otherwise hold its locks until TCP notices, which takes hours.
 */
export const SERVER_SILENCE_S = 10;

/** One socket to a database. Its queries have no timeout. */
export interface SqlConnection {
  /** The process id that a PostgreSQL server reported during the handshake. */
  readonly backendId?: number;
  query(sql: string, parameters: readonly unknown[]): Promise<QueryResult<unknown>>;
  /** Closes gracefully, in the background. */
  end(): void;
  destroy(): void;
}

export interface SqlServer {
  readonly begin: string;
  readonly maxConnections: number;
  /** Times out after `CONNECT_MS` for each host. `onBreak` is called if the socket fails later. */
  connect(onBreak: () => void): Promise<SqlConnection>;
}

export function inTime<T>(ms: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new TimedOut(ms)), ms);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

export class TimedOut extends Error {
  constructor(ms: number) {
    super(`the database did not answer within ${ms / 1000} s.`);
  }
}

/** Whether the database rolled a transaction back to break a deadlock. A retry is then safe. */
export function isDeadlock(error: unknown): boolean {
  return ["40P01", "40001", "ER_LOCK_DEADLOCK"].includes(codeOf(error));
}

export function codeOf(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code);
}

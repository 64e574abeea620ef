import type { QueryResult } from "kysely";

/** How long it may take to connect, and how long a statement may take. */
export const CONNECT_MS = 5000;
export const STATEMENT_MS = 8000;
/** The server gives a statement up before its sender does. */
export const SERVER_STATEMENT_S = 7;
/**
 * The server ends a transaction whose sender has been silent for this long. A connection that is cut
 * in silence would otherwise hold its locks until TCP notices, which takes hours.
 */
export const SERVER_SILENCE_S = 10;

/** One socket to a database. It has no deadlines of its own. */
export interface SqlConnection {
  /** The id that a PostgreSQL server gave for its own process when it was connected to. */
  readonly backendId?: number;
  query(sql: string, parameters: readonly unknown[]): Promise<QueryResult<unknown>>;
  /** Says goodbye, and does not wait for an answer. */
  end(): void;
  /** Closes at once. */
  destroy(): void;
}

/** What a pool needs to know of a database. */
export interface SqlServer {
  /** The statement that starts a transaction. */
  readonly begin: string;
  readonly maxConnections: number;
  /** It gives up after `CONNECT_MS` for each host. `onBreak` is called if the socket fails later. */
  connect(onBreak: () => void): Promise<SqlConnection>;
}

/** Rejects if `work` takes longer than `ms`. */
export function inTime<T>(ms: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Overdue(ms)), ms);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

export class Overdue extends Error {
  constructor(ms: number) {
    super(`the database did not answer within ${ms / 1000} s.`);
  }
}

/** Whether the database undid a transaction to break a deadlock, so that it can be tried again. */
export function isDeadlock(error: unknown): boolean {
  return ["40P01", "40001", "ER_LOCK_DEADLOCK"].includes(codeOf(error));
}

export function codeOf(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code);
}

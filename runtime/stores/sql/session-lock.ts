import {
  inTime,
  type SqlConnection,
  type SqlServer,
  STATEMENT_MS,
} from "../../drivers/sql/connection.ts";
import type { Session } from "../lock/lease.ts";
import type { Database } from "./schema.ts";

/** Database locks, one for each holder, that are released when their connection closes. */
export interface SessionLocks {
  /** Returns false if the lock would outlive this connection, as it would behind a pooler. */
  take(connection: SqlConnection, holder: string): Promise<boolean>;
  isTaken(db: Database, holder: string): Promise<boolean>;
}

/** A connection outside the pool, which only holds a lock to show that its application is alive. */
export class SessionLock implements Session {
  readonly #server: SqlServer;
  readonly #db: Database;
  readonly #locks: SessionLocks;
  readonly #holder: string;
  #connection: SqlConnection | undefined;
  #keeping: Promise<void> | undefined;
  #closed = false;

  constructor(server: SqlServer, db: Database, locks: SessionLocks, holder: string) {
    this.#server = server;
    this.#db = db;
    this.#locks = locks;
    this.#holder = holder;
  }

  get isOpen(): boolean {
    return this.#connection !== undefined;
  }

  keepOpen(): Promise<void> {
    return this.#keeping ??= this.#keep().catch(() => {}).finally(() => this.#keeping = undefined);
  }

  isOpenFor(holder: string): Promise<boolean> {
    return this.#locks.isTaken(this.#db, holder);
  }

  close(): void {
    this.#closed = true;
    this.#connection?.end();
    this.#connection = undefined;
  }

  async #keep(): Promise<void> {
    if (this.#closed) return;
    const open = this.#connection;
    if (open) {
      return void await inTime(STATEMENT_MS, open.query("select 1", []))
        .catch(() => this.#drop(open));
    }
    let fresh: SqlConnection | undefined = undefined;
    fresh = await this.#server.connect(() => fresh && this.#drop(fresh));
    try {
      const works = await inTime(STATEMENT_MS, this.#locks.take(fresh, this.#holder)) &&
        await this.isOpenFor(this.#holder);
      // If the lock does not work, as behind a pooler, it never will. Do not try again.
      this.#closed ||= !works;
      if (this.#closed) fresh.end();
      else this.#connection = fresh;
    } catch (error) {
      fresh.destroy();
      throw error;
    }
  }

  #drop(connection: SqlConnection): void {
    if (this.#connection === connection) this.#connection = undefined;
    connection.destroy();
  }
}

// Moves a store's rows to another object as they are, with their offsets, epochs and expiries.

import { NEVER } from "../driver.ts";
import { fromBytes } from "../names.ts";
import { blob, type DurableStorage, rows, type SqlValue } from "./sql.ts";

/** A row's columns, or just its primary key. The first is the name of the key or log. */
type Row = readonly [name: string, ...values: (string | number)[]];

export interface Cursor {
  readonly table: number;
  readonly after?: Row;
}

export interface RowPage {
  readonly table: number;
  readonly rows: readonly Row[];
  readonly next: Cursor | undefined;
}

export const FIRST_ROW: Cursor = { table: 0 };

const TABLES = [
  { name: "topicwire_keys", key: ["name", "part"], rest: ["in_index", "expires_at", "value"] },
  { name: "topicwire_logs", key: ["name"], rest: ["epoch", "newest", "expires_at"] },
  {
    name: "topicwire_entries",
    key: ["log", "position", "part"],
    rest: ["bytes", "expires_at", "value"],
  },
];
const MAX_SCANNED = 5000;
const PAGE_LENGTH = 2 ** 20;

export function hasRows(storage: DurableStorage): boolean {
  return TABLES.some(({ name }) => rows(storage, `select 1 from ${name} limit 1`).length > 0);
}

/** Reads the next page of rows whose names are `wanted`. An empty page need not be the last. */
export function readRows(
  storage: DurableStorage,
  { table, after }: Cursor,
  wanted: (name: string) => boolean,
): RowPage {
  const { name, key, rest } = TABLES[table]!;
  const query = `select ${[...key, ...rest]} from ${name}
                 where (${key}) > (${key.map(() => "?")}) order by ${key} limit 1`;
  const beyond = (skipped: string): Row => [skipped, ...key.slice(1).map(() => NEVER)];
  const page: Row[] = [];
  after ??= beyond("");
  for (let looked = 0, room = PAGE_LENGTH; looked < MAX_SCANNED && room > 0; looked++) {
    const found: object | undefined = rows<object>(storage, query, ...valuesOf(after))[0];
    if (!found) {
      return { table, rows: page, next: TABLES[table + 1] && { table: table + 1 } };
    }
    const [bytes, ...values] = Object.values(found) as [ArrayBuffer, ...(string | number)[]];
    const row: Row = [fromBytes(bytes), ...values];
    if (wanted(row[0])) {
      page.push(row);
      room -= row[0].length + String(row.at(-1)).length;
      after = [row[0], ...values.slice(0, key.length - 1)];
    } else after = beyond(row[0]);
  }
  return { table, rows: page, next: { table, after } };
}

export function writeRows(storage: DurableStorage, page: RowPage): void {
  const { name, key, rest } = TABLES[page.table]!;
  const columns = [...key, ...rest];
  const query = `replace into ${name} (${columns}) values (${columns.map(() => "?")})`;
  storage.transactionSync(() => page.rows.forEach((row) => rows(storage, query, ...valuesOf(row))));
}

export function deleteRows(storage: DurableStorage): void {
  for (const { name } of TABLES) rows(storage, `delete from ${name}`);
}

function valuesOf([name, ...values]: Row): SqlValue[] {
  return [blob(name), ...values];
}

import { toBytes } from "../names.ts";

export type SqlValue = ArrayBuffer | string | number | null;

export interface DurableStorage {
  readonly sql: {
    exec<Row>(query: string, ...values: SqlValue[]): Iterable<Row> & { toArray(): Row[] };
  };
  readonly kv: {
    get<Value>(key: string): Value | undefined;
    put(key: string, value: unknown): void;
    delete(key: string): boolean;
    list<Value>(options: { prefix: string }): Iterable<[string, Value]>;
  };
  transactionSync<Result>(work: () => Result): Result;
  /** Resolves when the writes so far are durable. */
  sync(): Promise<void>;
  getAlarm(): Promise<number | null>;
  setAlarm(time: number): Promise<void>;
  deleteAlarm(): Promise<void>;
}

/** A row holds at most 2 MB, so a value is split into parts of this many characters. */
const PART = 500_000;

export function rows<Row>(storage: DurableStorage, query: string, ...values: SqlValue[]): Row[] {
  return storage.sql.exec<Row>(query, ...values).toArray();
}

export function blob(name: string): ArrayBuffer {
  return toBytes(name).buffer;
}

/** The range of names that start with `prefix`: an inclusive start and an exclusive end. */
export function boundsOf(prefix: string): [ArrayBuffer, ArrayBuffer] {
  const first = toBytes(prefix);
  // The byte 255 never occurs in UTF-8.
  return [first.buffer, Uint8Array.of(...first, 255).buffer];
}

export function partsOf(text: string): string[] {
  const parts: string[] = [];
  do {
    // Do not split a surrogate pair.
    const end = text.codePointAt(PART - 1)! > 0xffff ? PART + 1 : PART;
    parts.push(text.slice(0, end));
    text = text.slice(end);
  } while (text !== "");
  return parts;
}

export function joined(parts: readonly { value: string }[]): string {
  return parts.map(({ value }) => value).join("");
}

import { toBytes } from "../names.ts";

export type SqlValue = ArrayBuffer | string | number | null;

/** The parts of a Durable Object's storage that are used here. */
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
  /** Resolves when the writes so far are safe. */
  sync(): Promise<void>;
  getAlarm(): Promise<number | null>;
  setAlarm(time: number): Promise<void>;
  deleteAlarm(): Promise<void>;
}

/** A row holds 2 MB, so a value is kept in parts of this many characters. */
const PART = 500_000;

export function rows<Row>(storage: DurableStorage, query: string, ...values: SqlValue[]): Row[] {
  return storage.sql.exec<Row>(query, ...values).toArray();
}

export function blob(name: string): ArrayBuffer {
  return toBytes(name).buffer;
}

/** Every name that starts with `prefix` is at least the first, and less than the second. */
export function boundsOf(prefix: string): [ArrayBuffer, ArrayBuffer] {
  const first = toBytes(prefix);
  // No UTF-8 holds the byte 255.
  return [first.buffer, Uint8Array.of(...first, 255).buffer];
}

export function partsOf(text: string): string[] {
  const parts: string[] = [];
  do {
    // A surrogate pair stays in one part.
    const end = text.codePointAt(PART - 1)! > 0xffff ? PART + 1 : PART;
    parts.push(text.slice(0, end));
    text = text.slice(end);
  } while (text !== "");
  return parts;
}

export function joined(parts: readonly { value: string }[]): string {
  return parts.map(({ value }) => value).join("");
}

// The parts of a Durable Object's storage that are used here.

export type SqlValue = ArrayBuffer | string | number | null;

export interface DurableStorage {
  readonly sql: {
    exec<Row>(query: string, ...values: SqlValue[]): { toArray(): Row[]; rowsWritten: number };
  };
  readonly kv: {
    get<Value>(key: string): Value | undefined;
    put(key: string, value: unknown): void;
    delete(key: string): boolean;
    list<Value>(options: { prefix: string }): Iterable<[string, Value]>;
  };
  transactionSync<Result>(work: () => Result): Result;
  getAlarm(): Promise<number | null>;
  setAlarm(time: number): Promise<void>;
  deleteAlarm(): Promise<void>;
}

import type {
  Appended,
  AppendOptions,
  DriverOptions,
  Page,
  Position,
  Range,
} from "../api/store-driver.ts";
import { log } from "../logging/log.ts";
import { DEFLATE } from "./deflate.ts";
import type { ListableStore } from "./driver.ts";
import { GroupCommit } from "./group-commit.ts";
import { Journal } from "./journal.ts";
import type { LockOptions } from "./lock/wait-for-lock.ts";
import { type Change, MemoryStore } from "./memory.ts";

/** The journal is compacted when it exceeds twice its last compacted size, plus this much. */
const COMPACT_BYTES = 1024 * 1024;

type Write = (memory: MemoryStore) => unknown;

/** A memory store that appends the changes of each event-loop turn to a journal, as one line. */
export class FileStore implements ListableStore {
  readonly durable = true;
  readonly #journal: Journal;
  readonly #options: DriverOptions;
  readonly #writes = new GroupCommit<Write>((writes) => this.#commit(writes));
  /** Undefined during a commit, and after a failed one until the journal has been replayed. */
  #memory: MemoryStore | undefined;
  #compactAt = COMPACT_BYTES;

  private constructor(journal: Journal, options: DriverOptions) {
    this.#journal = journal;
    this.#options = options;
  }

  /** Always locks the journal, even without `terms`: two processes would undo each other. */
  static async open(dir: string, options: DriverOptions, terms?: LockOptions): Promise<FileStore> {
    const store = new FileStore(await Journal.open(dir, terms), options);
    try {
      await store.#load();
    } catch (error) {
      await store.close();
      throw error;
    }
    return store;
  }

  get(key: string): Promise<string | undefined> {
    return this.#read((memory) => memory.get(key));
  }

  set(key: string, text: string, ttl?: number): Promise<void> {
    return this.#writes.write((memory) => memory.set(key, text, ttl));
  }

  add(key: string, text: string, ttl?: number): Promise<boolean> {
    return this.#writes.write((memory) => memory.add(key, text, ttl));
  }

  delete(key: string): Promise<boolean> {
    return this.#writes.write((memory) => memory.delete(key));
  }

  list(prefix: string, after: string | undefined, limit: number): Promise<[string, string][]> {
    return this.#read((memory) => memory.list(prefix, after, limit));
  }

  head(name: string): Promise<Position> {
    return this.#writes.write((memory) => memory.head(name));
  }

  append(name: string, text: string, options?: AppendOptions): Promise<Appended> {
    return this.#writes.write((memory) => memory.append(name, text, options));
  }

  read(name: string, range: Range): Promise<Page> {
    return this.#read((memory) => memory.read(name, range));
  }

  drop(name: string): Promise<void> {
    return this.#writes.write((memory) => memory.drop(name));
  }

  sweep(): Promise<void> {
    return this.#read((memory) => memory.sweep());
  }

  async *logNames(prefix: string): AsyncGenerator<string> {
    yield* await this.#read((memory) => [...memory.logNames(prefix)]);
  }

  close(): Promise<void> {
    return this.#writes.alone(() => this.#journal.close());
  }

  /** Reads between commits, so that a read never sees a write that may still fail. */
  #read<Result>(read: (memory: MemoryStore) => Result): Promise<Result> {
    return this.#writes.between(async () => read(this.#memory ?? await this.#load()));
  }

  async #load(): Promise<MemoryStore> {
    const memory = new MemoryStore(this.#options, DEFLATE);
    await this.#journal.replay((line) =>
      (line as Change[]).forEach((change) => memory.restore(change))
    );
    return this.#memory = memory;
  }

  async #commit(writes: Write[]): Promise<unknown[]> {
    const memory = this.#memory ?? await this.#load();
    const changes: Change[] = [];
    this.#memory = undefined;
    memory.onChange = (change) => changes.push(change);
    const results = writes.map((write) => write(memory));
    memory.onChange = undefined;
    if (changes.length > 0) await this.#journal.append(changes);
    this.#memory = memory;
    if (this.#journal.size > this.#compactAt) {
      await this.#journal.replace(memory.contents().map((change) => [change]))
        .catch((error) => log.warn("The file store could not be compacted: {error}", { error }));
      this.#compactAt = this.#journal.size * 2 + COMPACT_BYTES;
    }
    return results;
  }
}

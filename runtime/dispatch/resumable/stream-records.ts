import type { StreamPage } from "../../engines/operations.ts";
import { KEY_MS, Space, type Storage } from "../../stores/storage.ts";

const VERSION = 1;
const STARTED = JSON.stringify({ version: VERSION });

/** Records in the store that a stream has started, so that a restart does not run it again. */
export class StreamRecords {
  readonly #storage: Storage;
  readonly #keepsChunks: boolean;

  /** With `keepsChunks`, for hosts that hibernate, a finished stream's output is stored too. */
  constructor(storage: Storage, keepsChunks: boolean) {
    this.#storage = storage;
    this.#keepsChunks = keepsChunks;
  }

  async has(name: string): Promise<boolean> {
    return await this.#get(name) !== undefined;
  }

  /** Returns the whole output of a finished stream, or undefined if that is not stored. */
  async read(name: string): Promise<StreamPage | undefined> {
    const record = this.#keepsChunks ? JSON.parse(await this.#get(name) ?? STARTED) : undefined;
    return record?.version === VERSION && record.ending ? record : undefined;
  }

  markRunning(name: string): Promise<void> {
    return this.#set(name, STARTED);
  }

  markEnded(name: string, { chunks, ending, request }: StreamPage): Promise<void> {
    return this.#set(
      name,
      this.#keepsChunks ? JSON.stringify({ version: VERSION, chunks, ending, request }) : STARTED,
    );
  }

  async #get(name: string): Promise<string | undefined> {
    const { attempt, driver } = this.#storage;
    return await attempt(() => driver.get(Space.stream + name));
  }

  async #set(name: string, text: string): Promise<void> {
    const { attempt, driver } = this.#storage;
    await attempt(() => driver.set(Space.stream + name, text, KEY_MS));
  }
}

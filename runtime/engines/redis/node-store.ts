import type { StoreDriver } from "../../api/store-driver.ts";
import { promised, within } from "../../base/awaitable.ts";
import { SetupError } from "../../base/errors.ts";
import { ENGINE_KEY } from "../unread-data.ts";

export interface NodeStoreParts {
  readonly driver: StoreDriver;
  /** What messages call the store and the engine. Neither has a password. */
  readonly storeName: string;
  readonly engineName: string;
  /** False for memory and for files, even if two nodes on one machine could open the same one. */
  readonly shareable: boolean;
}

/** Whether a node finds a newcomer's mark in its own store. */
export type Sees = "yes" | "no" | "unknown";

const MARK = "~node ";
const MARK_MS = 60_000;
/** A store that is slow or down holds up Redis's writes only once, and for this long. */
const NOTE_MS = 1000;

/** What the Redis engine does with its node's store, which otherwise holds only `app.store`. */
export class NodeStore {
  readonly #parts: NodeStoreParts;
  #note: "unwritten" | "writing" | "failed" | "written" = "unwritten";
  #firstAttempt: Promise<unknown> | undefined;

  constructor(parts: NodeStoreParts) {
    this.#parts = parts;
  }

  /**
   * Rejects unless the other nodes have the same store as `node`, this one. Two URLs can lead to one
   * database, and one URL to two, so it leaves a mark there for `askOthers` to have looked for.
   */
  async checkShared(node: string, askOthers: () => Promise<unknown[]>): Promise<void> {
    const { driver, shareable, storeName } = this.#parts;
    const marked = shareable &&
      await promised(() => driver.set(MARK + node, "", MARK_MS)).then(() => true, () => false);
    const answers = await askOthers();
    if (shareable ? !marked || !answers.includes("no" satisfies Sees) : answers.length === 0) {
      return;
    }
    const problem = shareable
      ? `its other nodes do not have this one's store, ${storeName}`
      : `it has another node, and nodes cannot share the store ${storeName}`;
    throw new SetupError(
      `${problem}. Give all nodes one store in PostgreSQL, MySQL or Redis, or leave store unset to use this Redis.`,
    );
  }

  sees(node: string): Promise<Sees> {
    return promised(() => this.#parts.driver.get(MARK + node))
      .then((mark) => mark === undefined ? "no" : "yes", () => "unknown");
  }

  /**
   * Notes in the store that Redis has state or history, so that the local engine does not start
   * without them. Gives a promise, which never rejects, if the write should wait for the note.
   */
  noteData(): Promise<unknown> | undefined {
    if (this.#note === "written" || this.#note === "writing") return this.#firstAttempt;
    const { driver, engineName } = this.#parts;
    const isFirst = this.#note === "unwritten";
    this.#note = "writing";
    const written = promised(() => driver.set(ENGINE_KEY, engineName))
      .then(() => this.#note = "written", () => this.#note = "failed");
    if (!isFirst) return undefined;
    return this.#firstAttempt = within(NOTE_MS, written).then(() => this.#firstAttempt = undefined);
  }
}

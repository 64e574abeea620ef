import type { StoreDriver } from "../../api/store-driver.ts";
import { promised, within } from "../../base/awaitable.ts";
import { SetupError } from "../../base/errors.ts";
import {
  hasLocalApplication,
  NODE_MARK,
  NODE_MARK_MS,
  usedByLocalApplication,
} from "../store-users.ts";
import { ENGINE_KEY } from "../unread-data.ts";
import type { Link } from "./link.ts";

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

const RENEW_MS = NODE_MARK_MS / 3;
/** A store that is slow or down holds up Redis's writes only once, and for this long. */
const NOTE_MS = 1000;

/** What the Redis engine does with its node's store, which otherwise holds only `app.store`. */
export class NodeStore {
  readonly #parts: NodeStoreParts;
  readonly #link: Link;
  #renewAt = Date.now() + RENEW_MS;
  #renewing: Promise<unknown> | undefined;
  #note: "unwritten" | "writing" | "failed" | "written" = "unwritten";
  #firstAttempt: Promise<unknown> | undefined;

  constructor(parts: NodeStoreParts, link: Link) {
    this.#link = link;
    this.#parts = parts;
  }

  /**
   * Rejects unless the other nodes have the same store as this one. Two URLs can lead to one
   * database, and one URL to two, so it leaves a mark there for `askOthers` to have looked for.
   */
  async checkShared(askOthers: () => Promise<unknown[]>): Promise<void> {
    const { driver, shareable, storeName } = this.#parts;
    const marked = shareable && await this.#mark().then(() => true, () => false);
    // One may have started since the store was opened, and seen no mark.
    if (marked && await hasLocalApplication(driver)) throw usedByLocalApplication(storeName);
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
    return promised(() => this.#parts.driver.get(NODE_MARK + node))
      .then((mark) => mark === undefined ? "no" : "yes", () => "unknown");
  }

  /** Keeps this node's mark from expiring. It does not wait, because the store may be slow or down. */
  renewIfDue(): void {
    if (this.#renewing || Date.now() < this.#renewAt) return;
    this.#renewAt = Date.now() + RENEW_MS;
    this.#renewing = this.#mark().catch(() => {}).finally(() => this.#renewing = undefined);
  }

  /** Removes this node's mark. If the store is out of reach, the mark expires by itself. */
  async leave(): Promise<void> {
    const { driver, shareable } = this.#parts;
    this.#renewAt = Infinity;
    await this.#renewing;
    if (shareable) await promised(() => driver.delete(NODE_MARK + this.#link.node)).catch(() => {});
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

  async #mark(): Promise<void> {
    const { driver, shareable } = this.#parts;
    if (shareable) await driver.set(NODE_MARK + this.#link.node, "", NODE_MARK_MS);
  }
}

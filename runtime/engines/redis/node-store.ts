import type { StoreDriver } from "../../api/store-driver.ts";
import { promised, within } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import { SetupError } from "../../base/errors.ts";
import {
  hasLocalApplication,
  NODE_MARK,
  NODE_MARK_MS,
  usedByLocalApplication,
} from "../store-users.ts";
import { DISCARD, ENGINE_KEY, type EngineNote, readEngineNote } from "../unread-data.ts";
import type { RedisLink } from "./link.ts";
import { DATA_ID } from "./scripts.ts";

export interface NodeStoreParts {
  readonly driver: StoreDriver;
  /** The names of the store and the engine for error messages, without passwords. */
  readonly storeName: string;
  readonly engineName: string;
  /** False for memory and for files, even if two nodes on one machine could open the same one. */
  readonly shareable: boolean;
}

/** Whether a node finds a joining node's marker key in its own store. */
export type SeesMark = "yes" | "no" | "unknown";

const RENEW_MS = NODE_MARK_MS / 3;
/** The longest that a slow store delays writes to Redis. Only the first `EngineNote` waits. */
const NOTE_MS = 1000;

/** Keeps the Redis engine's two records in the node's store: a marker key and an `EngineNote`. */
export class NodeStore {
  readonly #parts: NodeStoreParts;
  readonly #link: RedisLink;
  #renewAt = systemClock.now() + RENEW_MS;
  #renewing: Promise<unknown> | undefined;
  /** The `EngineNote` is `due` if writing it failed, or if Redis may have lost its `dataId`. */
  #note: "unneeded" | "writing" | "due" | "written" = "unneeded";
  #firstAttempt: Promise<unknown> | undefined;

  constructor(parts: NodeStoreParts, link: RedisLink) {
    this.#link = link;
    this.#parts = parts;
  }

  /** Rejects if the store was used with a Redis whose state or history this Redis lacks. */
  async checkData(): Promise<void> {
    const { driver, storeName } = this.#parts;
    const note = await readEngineNote(driver);
    if (!note) return;
    if (await this.#dataId() !== note.dataId) {
      throw new SetupError(
        `the store ${storeName} goes with state or history that was kept in ${note.name}, and that ` +
          "this Redis does not hold. To go back, set engine to the Redis, database and prefix that " +
          `have it. To go on without it, run ${DISCARD} with these settings.`,
      );
    }
    // Rewrite the note, since the address of Redis may have changed.
    this.#note = "due";
  }

  /**
   * Rejects unless the other nodes use the same store. Comparing URLs would not prove that, so this
   * node writes a marker key to its store, and `askOthers` has the other nodes look for it.
   */
  async checkShared(askOthers: () => Promise<unknown[]>): Promise<void> {
    const { driver, shareable, storeName } = this.#parts;
    const marked = shareable && await this.#mark().then(() => true, () => false);
    // A local application may have started after the store was opened, but before the marker.
    if (marked && await hasLocalApplication(driver)) throw usedByLocalApplication(storeName);
    const answers = await askOthers();
    if (shareable ? !marked || !answers.includes("no" satisfies SeesMark) : answers.length === 0) {
      return;
    }
    const problem = shareable
      ? `its other nodes do not have this one's store, ${storeName}`
      : `it has another node, and nodes cannot share the store ${storeName}`;
    throw new SetupError(
      `${problem}. Give all nodes one store in PostgreSQL, MySQL or Redis, or leave store unset to use this Redis.`,
    );
  }

  sees(node: string): Promise<SeesMark> {
    return promised(() => this.#parts.driver.get(NODE_MARK + node))
      .then((mark) => mark === undefined ? "no" : "yes", () => "unknown");
  }

  /** Redis may have lost its data. Rewrites the note, so that new nodes can still join. */
  markStale(): void {
    if (this.#note !== "unneeded") this.#note = "due";
  }

  /** Renews the note and the marker key in the background, since the store may be slow or down. */
  renewIfDue(): void {
    if (this.#note === "due") void this.noteData();
    if (this.#renewing || systemClock.now() < this.#renewAt) return;
    this.#renewAt = systemClock.now() + RENEW_MS;
    this.#renewing = this.#mark().catch(() => {}).finally(() => this.#renewing = undefined);
  }

  /** Deletes this node's marker key. If the store is unreachable, the key expires by itself. */
  async leave(): Promise<void> {
    const { driver, shareable } = this.#parts;
    this.#renewAt = Infinity;
    await this.#renewing;
    if (shareable) await promised(() => driver.delete(NODE_MARK + this.#link.node)).catch(() => {});
  }

  /**
   * Records in the store that Redis has state or history, so that no other engine starts without
   * them. Returns a promise, which never rejects, if the caller's write should wait for the note.
   */
  noteData(): Promise<unknown> | undefined {
    if (this.#note === "written" || this.#note === "writing") return this.#firstAttempt;
    const isFirst = this.#note === "unneeded";
    this.#note = "writing";
    const written = this.#writeNote().then(() => {
      if (this.#note === "writing") this.#note = "written";
    }, () => this.#note = "due");
    if (!isFirst) return undefined;
    return this.#firstAttempt = within(NOTE_MS, written).then(() => this.#firstAttempt = undefined);
  }

  /** Writes the id to Redis first. A note without it, left by a crash, would block start-up. */
  async #writeNote(): Promise<void> {
    const { driver, engineName: name } = this.#parts;
    const note: EngineNote = { name, dataId: (await this.#dataId(crypto.randomUUID()))! };
    await driver.set(ENGINE_KEY, JSON.stringify(note));
  }

  #dataId(...fresh: [] | [string]): Promise<string | null> {
    return this.#link.run(DATA_ID, [this.#link.key("nodes", "data-id")], ...fresh);
  }

  async #mark(): Promise<void> {
    const { driver, shareable } = this.#parts;
    if (shareable) await driver.set(NODE_MARK + this.#link.node, "", NODE_MARK_MS);
  }
}

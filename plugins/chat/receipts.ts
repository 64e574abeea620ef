import type { App } from "../../portable.ts";
import type { Records } from "./records.ts";
import { topicOf } from "./rooms.ts";
import { type ChatMessage, GLOBAL, type Receipt } from "./shapes.ts";
import type { InTurn } from "./work-line.ts";

/** Unread messages are counted up to this many. */
const MOST_UNREAD = 100;

/** How far each user has been sent, and has read, each conversation. */
export class Receipts {
  readonly #app: App;
  readonly #records: Records;

  constructor(app: App, records: Records) {
    this.#app = app;
    this.#records = records;
  }

  of(room: string): Promise<Receipt[]> {
    return this.#records.below(["receipt", room, ...room === GLOBAL ? ["*"] : []]);
  }

  async note(room: string, given: Receipt): Promise<void> {
    const topic = topicOf(this.#app, room);
    const [last] = await topic.history({ before: given.offset + 1, limit: 1 });
    if (!last) return;
    const own = { ...given, offset: last.offset };
    if (!await this.#advance(room, own)) return;
    // Everyone's receipts for everyone would be a flood, so there the first reader's stands for all.
    const shown = room === GLOBAL ? { ...own, user: "*" } : own;
    const isAuthor = (last.msg as ChatMessage).from.id === given.user;
    if (shown !== own && (isAuthor || !await this.#advance(room, shown))) return;
    await topic.publish("receipt", shown, { record: false });
  }

  /** The newest offset, and how many of the others' messages up to it the user has not read. */
  async unread(
    room: string,
    user: string,
    inTurn: InTurn,
  ): Promise<{ newest: number; unread: number }> {
    const topic = topicOf(this.#app, room);
    const [newest, read] = await inTurn(async () => [
      (await topic.history({ limit: 1 }))[0]?.offset ?? 0,
      (await this.#records.get<Receipt>(["receipt", room, user, "read"]))?.offset ?? 0,
    ]);
    const floor = Math.max(read, newest - MOST_UNREAD);
    let unread = 0;
    // A page of long messages has fewer than were asked for.
    for (let before = newest + 1; before > floor + 1;) {
      await inTurn(async () => {
        const page = await topic.history({ before, limit: before - floor - 1 });
        unread += page.filter(({ msg }) => (msg as ChatMessage).from.id !== user).length;
        before = page[0]?.offset ?? 0;
      });
    }
    return { newest, unread };
  }

  /** Deletes a conversation's receipts, or one user's in it. */
  forget(room: string, user?: string): Promise<void> {
    return this.#records.deleteBelow(["receipt", room, ...user === undefined ? [] : [user]]);
  }

  async #advance(room: string, receipt: Receipt): Promise<boolean> {
    const path = ["receipt", room, receipt.user, receipt.kind];
    const isFurther = async (): Promise<boolean> =>
      receipt.offset > ((await this.#records.get<Receipt>(path))?.offset ?? 0);
    // Most are not, and need no lock.
    return await isFurther() && this.#records.locked(path, async () => {
      const further = await isFurther();
      if (further) await this.#records.set(path, receipt);
      return further;
    });
  }
}

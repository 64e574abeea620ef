import type { App, Topic } from "../../portable.ts";
import type { Records } from "./records.ts";
import { topicOf } from "./rooms.ts";
import { type ChatMessage, GLOBAL, type Receipt } from "./shapes.ts";
import type { Enqueue } from "./work-queue.ts";

const MAX_UNREAD_COUNTED = 100;
const MAX_BOT_ANSWERS_SKIPPED = 20;

/** Tracks each user's delivered and read offsets in each conversation. */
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

  async record(room: string, given: Receipt): Promise<void> {
    const topic = topicOf(this.#app, room);
    const [last] = await topic.history({ before: given.offset + 1, limit: 1 });
    if (!last) return;
    const own = { ...given, offset: last.offset };
    if (!await this.#advance(room, own)) return;
    // In the global room, publish only the first reader's receipt, as user `*`, to avoid a flood.
    const shown = room === GLOBAL ? { ...own, user: "*" } : own;
    if (shown !== own) {
      if (await authorUpTo(topic, last) === given.user || !await this.#advance(room, shown)) return;
    }
    await topic.publish("receipt", shown, { record: false });
  }

  async unread(
    room: string,
    user: string,
    enqueue: Enqueue,
  ): Promise<{ newest: number; unread: number }> {
    const topic = topicOf(this.#app, room);
    const [newest, read] = await enqueue(async () => [
      (await topic.history({ limit: 1 }))[0]?.offset ?? 0,
      (await this.#records.get<Receipt>(["receipt", room, user, "read"]))?.offset ?? 0,
    ]);
    const floor = Math.max(read, newest - MAX_UNREAD_COUNTED);
    let unread = 0;
    // Loop, because a page of long messages can hold fewer than `limit`.
    for (let before = newest + 1; before > floor + 1;) {
      await enqueue(async () => {
        const page = await topic.history({ before, limit: before - floor - 1 });
        unread += page.filter(({ msg }) => (msg as ChatMessage).from.id !== user).length;
        before = page[0]?.offset ?? 0;
      });
    }
    return { newest, unread };
  }

  forget(room: string, user?: string): Promise<void> {
    return this.#records.deleteBelow(["receipt", room, ...user === undefined ? [] : [user]]);
  }

  async #advance(room: string, receipt: Receipt): Promise<boolean> {
    const path = ["receipt", room, receipt.user, receipt.kind];
    const isFurther = async (): Promise<boolean> =>
      receipt.offset > ((await this.#records.get<Receipt>(path))?.offset ?? 0);
    // Check before locking, because most receipts do not advance the offset.
    return await isFurther() && this.#records.locked(path, async () => {
      const further = await isFurther();
      if (further) await this.#records.set(path, receipt);
      return further;
    });
  }
}

/** Returns the author of `last` or, if that is a bot, of the latest user message before it. */
async function authorUpTo(
  topic: Pick<Topic, "history">,
  last: { msg: unknown; offset: number },
): Promise<string | undefined> {
  const isBots = ({ msg }: { msg: unknown }): boolean => !!(msg as ChatMessage).bot;
  const earlier = isBots(last)
    ? await topic.history({ before: last.offset, limit: MAX_BOT_ANSWERS_SKIPPED })
    : [last];
  return (earlier.findLast((each) => !isBots(each))?.msg as ChatMessage | undefined)?.from.id;
}

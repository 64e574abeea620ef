import type { App, Connection } from "../../portable.ts";
import type { JoinRequest, People } from "./people.ts";
import type { Receipts } from "./receipts.ts";
import type { Rooms } from "./rooms.ts";
import { type ChatUser, GLOBAL } from "./shapes.ts";
import { WorkQueue } from "./work-queue.ts";

interface Parts {
  readonly app: App;
  readonly people: People;
  readonly rooms: Rooms;
  readonly receipts: Receipts;
}

/** Runs joins a few at a time. Each join also removes a few guests whose secrets have expired. */
export class Joins {
  readonly #parts: Parts;
  readonly #queue = new WorkQueue(32);

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async join(
    connection: Connection,
    asked: JoinRequest,
  ): Promise<{ user: ChatUser; secret: string }> {
    const { app, people } = this.#parts;
    const enqueue = this.#queue.for({ user: connection.id, ip: connection.ip });
    const joined = await enqueue(() => people.join(connection, asked));
    await people.sweep((guest) => this.#clear(guest)).catch((error) =>
      app.log.warn("The chat could not forget a guest: {error}", { error })
    );
    return joined;
  }

  async #clear(guest: ChatUser): Promise<void> {
    const { rooms, receipts } = this.#parts;
    const left = await rooms.leaveAll(guest, this.#queue.for({ user: guest.id, ip: "" }));
    for (const id of [GLOBAL, ...left]) await receipts.forget(id, guest.id);
  }
}

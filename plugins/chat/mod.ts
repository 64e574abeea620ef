/**
 * A complete chat under `/chat`: names, conversations, receipts, attachments and bots.
 *
 * @module
 */

import { definePlugin, type Plugin } from "../../portable.ts";
import { serveAttachments } from "./attachments.ts";
import { Files } from "./files.ts";
import { Joins } from "./joins.ts";
import { type ChatOptions, settingsOf } from "./options.ts";
import { People } from "./people.ts";
import { phpSocketsRoutes } from "./php-sockets/routes.ts";
import { Receipts } from "./receipts.ts";
import { Records } from "./records.ts";
import { Rooms, topicOf } from "./rooms.ts";
import { routesFor } from "./routes.ts";
import { UploadQuota } from "./upload-quota.ts";
import { Uploads } from "./uploads.ts";
import "./events.ts";

export { type Bot, type BotContext, echoBot, helpBot } from "./bots.ts";
export type { ChatMessage, ChatRoom, ChatUser } from "./shapes.ts";
export type { ChatLimits, ChatOptions } from "./options.ts";

/** For `connect<ChatRoutes>(url)`. With routes of your own, write `Routes & ChatRoutes`. */
export type ChatRoutes = ReturnType<typeof routesFor>;

/** The chat keeps no data in memory, so it runs on any store, on a cluster and on Cloudflare. */
export function chat(options: ChatOptions = {}): Plugin {
  const settings = settingsOf(options);
  return definePlugin({
    name: "chat",
    async register(app) {
      const records = new Records(app);
      await records.checkFormat();
      const people = new People(app, records, settings);
      const quota = new UploadQuota(records, settings.limits);
      const files = new Files(records, quota);
      const receipts = new Receipts(app, records);
      const clear = (room: string): Promise<unknown> =>
        Promise.all([
          receipts.forget(room),
          files.forget(room),
          topicOf(app, room).close({ deleteHistory: true }),
        ]);
      const rooms = new Rooms({ app, records, people, settings, clear });
      const joins = new Joins({ app, people, rooms, receipts });
      const uploads = new Uploads({ app, settings, files, quota });
      serveAttachments({ app, settings, people, rooms, files, uploads });
      app.mount("/", routesFor({ app, settings, people, joins, rooms, files, receipts }));
      app.mount("/", phpSocketsRoutes({ app, settings, people, joins, rooms, files, uploads }));
    },
  });
}

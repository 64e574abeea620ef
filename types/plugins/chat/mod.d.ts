/**
 * A complete chat under `/chat`: names, conversations, receipts, attachments and bots.
 *
 * @module
 */
import { type Plugin } from "../../portable.ts";
import { type ChatOptions } from "./options.ts";
import { routesFor } from "./routes.ts";
import "./events.ts";
export { type Bot, type BotContext, echoBot, helpBot } from "./bots.ts";
export type { ChatMessage, ChatRoom, ChatUser } from "./shapes.ts";
export type { ChatLimits, ChatOptions } from "./options.ts";
/** For `connect<ChatRoutes>(url)`. With routes of your own, write `Routes & ChatRoutes`. */
export type ChatRoutes = ReturnType<typeof routesFor>;
/** The chat keeps no data in memory, so it runs on any store, on a cluster and on Cloudflare. */
export declare function chat(options?: ChatOptions): Plugin;

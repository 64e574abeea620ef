import type { App } from "../../portable.ts";
import type { ChatUser } from "./shapes.ts";
export interface BotContext {
    readonly text: string;
    readonly from: ChatUser;
    /** The conversation's id. */
    readonly room: string;
    readonly bots: readonly Bot[];
    readonly app: App;
    /** Aborts when the bot has taken too long, and its answer is no longer wanted. */
    readonly signal: AbortSignal;
}
/** Sees every message that a user sends, in any conversation, and never another bot's. */
export interface Bot {
    readonly name: string;
    /** Its line in `/help`. */
    readonly help?: string;
    /** Gives the text of its answer, or nothing. */
    handle(context: BotContext): string | undefined | void | Promise<string | undefined | void>;
}
/** Answers `/help` with what each bot does. */
export declare const helpBot: Bot;
/** Answers `/echo text` with the text. */
export declare const echoBot: Bot;

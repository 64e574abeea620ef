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

/** A bot sees every message that a user sends, in any conversation, but no bot's messages. */
export interface Bot {
  readonly name: string;
  /** The bot's line in the answer to `/help`. */
  readonly help?: string;
  /** Returns the text of the bot's answer, or undefined for no answer. */
  handle(context: BotContext): string | undefined | void | Promise<string | undefined | void>;
}

/** Answers `/help` with what each bot does. */
export const helpBot: Bot = {
  name: "Help bot",
  help: "/help shows this",
  handle: ({ text, bots }) =>
    text.trim() === "/help" ? bots.map((bot) => bot.help ?? bot.name).join("\n") : undefined,
};

/** Answers `/echo text` with the text. */
export const echoBot: Bot = {
  name: "Echo bot",
  help: "/echo text says it back",
  handle: ({ text }) => /^\/echo\s+(.+)/s.exec(text)?.[1],
};

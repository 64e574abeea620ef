import type { App } from "../../portable.ts";
import { announce } from "./events.ts";
import { topicOf } from "./rooms.ts";
import type { ChatMessage, ChatUser } from "./shapes.ts";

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

/** Lets each bot answer in its own time. It never rejects. */
export function askBots(
  app: App,
  bots: readonly Bot[],
  botMs: number,
  room: string,
  { id, from, text }: ChatMessage,
): void {
  for (const bot of bots) {
    const abort = new AbortController();
    const fail = (error: unknown): void =>
      app.log.error("The bot {bot} failed: {error}", { bot: bot.name, error });
    const timer = setTimeout(() => {
      abort.abort();
      fail(`It took over ${botMs} ms.`);
    }, botMs);

    (async () => {
      const answer = await bot.handle({
        text,
        from: { ...from },
        room,
        bots,
        app,
        signal: abort.signal,
      });
      clearTimeout(timer);
      if (typeof answer !== "string" || answer === "" || abort.signal.aborted) return;
      const author = { id: `bot:${bot.name}`, name: bot.name };
      const message: ChatMessage = {
        id: crypto.randomUUID(),
        from: author,
        text: answer,
        at: Date.now(),
        bot: true,
      };
      // A send that runs again after a crash is not answered twice.
      await app.once(JSON.stringify(["chat bot", bot.name, room, from.id, id]), async (keyed) => {
        await topicOf(keyed, room).publish("message", message);
        announce(app, "chat.message.sent", { room, message });
        announce(app, "bot.responded", { room, bot: bot.name, message });
      });
    })().catch(fail).finally(() => clearTimeout(timer));
  }
}

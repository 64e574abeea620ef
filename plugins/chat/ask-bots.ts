import type { App } from "../../portable.ts";
import type { Bot } from "./bots.ts";
import { announce } from "./events.ts";
import { topicOf } from "./rooms.ts";
import type { ChatMessage } from "./shapes.ts";

/** Runs every bot on a message in the background, and publishes the answers. Never throws. */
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
      // Use `once`, so that a send which is retried after a crash is not answered twice.
      await app.once(JSON.stringify(["chat bot", bot.name, room, from.id, id]), async (keyed) => {
        await topicOf(keyed, room).publish("message", message);
        announce(app, "chat.message.sent", { room, message });
        announce(app, "bot.responded", { room, bot: bot.name, message });
      });
    })().catch(fail).finally(() => clearTimeout(timer));
  }
}

import type { App, Topic } from "../../portable.ts";
import { askBots } from "./ask-bots.ts";
import { announce } from "./events.ts";
import type { Settings } from "./options.ts";
import type { ChatMessage } from "./shapes.ts";

/**
 * Publishes a user's message on its room's `topic`, and then runs the bots. `showToPages`, if set,
 * delivers it to PHPSockets pages before any bot answers, instead of the listener in `Pages`.
 */
export async function post(
  { app, settings: { bots, limits } }: { app: App; settings: Settings },
  topic: Pick<Topic<{ message: ChatMessage }>, "publish">,
  event: { room: string; message: ChatMessage },
  showToPages?: () => Promise<void>,
): Promise<void> {
  announce(app, "chat.message.received", event);
  await topic.publish("message", event.message);
  await showToPages?.();
  announce(app, "chat.message.sent", showToPages ? { ...event, fromPage: true } : event);
  askBots(app, bots, limits.botMs, event.room, event.message);
}

// What the examples in the docs take for granted. Keep this file's name: tsc leaves a .d.ts out
// of the project when a .ts has the same name, so these globals do not reach the source.
import type { ActionDefinition, App, Context, TopicDefinition } from "topicwire";
import type { Client, Subscription } from "topicwire/client";
import type { Events } from "../client/types.ts";
import type { Routes } from "../topics.gen.ts";

type Todo = { id: string; text: string };
type Carries<Types> = Pick<TopicDefinition<unknown, unknown, unknown, unknown>, "kind"> & {
  "~types"?: Types;
};

// docs/client.md declares one direct event, so the other pages' have to be declared too.
declare module "topicwire" {
  interface DirectEvents {
    raw: unknown;
  }
}

declare global {
  /** A client of the demo, and of the other routes that the docs define. */
  const client: Client<
    Routes & {
      "list/[listId]/_topic.ts": Carries<
        { events: { saved: Todo; removed: string }; data: Todo[] }
      >;
      "board/[boardId]/_topic.ts": Carries<{ value: { x: number; y: number } }>;
      "ask.ts": ActionDefinition<string, AsyncGenerator<string>>;
    }
  >;
  const db: { todos(list: string | undefined): Promise<Todo[]> };
  const model: { answer(question: string, signal: AbortSignal): AsyncIterable<string> };
  const app: App;
  const c: Context;
  /** A client's subscription to a room of the demo. */
  const room: Subscription<Events<Routes, "/room/:roomId">>;
}

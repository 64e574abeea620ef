// Globals that the docs' examples use without declaring. Keep this file's name: tsc leaves a .d.ts
// out of the project when a .ts has the same name, so these globals do not reach the source.
import type { ActionDefinition, App, Context, TopicDefinition } from "topicwire";
import type { Client } from "topicwire/client";
import type { Routes } from "../topics.gen.ts";

type Todo = { id: string; text: string };
type Carries<Types> = Pick<TopicDefinition<unknown, unknown, unknown, unknown>, "kind"> & {
  "~types"?: Types;
};

declare global {
  /** A client of the demo, and of the other routes that the docs define. */
  const client: Client<
    Routes & {
      "list/[listId]/_topic.ts": Carries<
        { events: { removed: string }; data: Todo[] }
      >;
      "ask.ts": ActionDefinition<string, AsyncGenerator<string>>;
    }
  >;
  const db: { todos(list: string | undefined): Promise<Todo[]> };
  const model: { answer(question: string, signal: AbortSignal): AsyncIterable<string> };
  const app: App;
  const c: Context;
}

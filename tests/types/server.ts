import * as v from "valibot";
import {
  defineAction,
  defineApp,
  defineMiddleware,
  definePlugin,
  defineTopic,
  type Topic,
} from "topicwire";
import { same } from "./same.ts";

declare module "topicwire" {
  interface ContextMembers {
    locale: string;
  }
  interface AppMembers {
    visits: { count: number };
  }
  interface TopicMembers {
    shout(text: string): Promise<void>;
  }
  interface ConnectionMembers {
    openedAt: number;
  }
  interface ConnectionData {
    nickname?: string;
  }
  interface AppEvents {
    "article.created": { title: string };
  }
  interface User {
    plan?: "free" | "paid";
  }
}

const room = defineTopic({
  params: v.object({ roomId: v.pipe(v.string(), v.transform(Number)) }),
  events: { message: v.object({ text: v.string() }), cleared: v.undefined() },
  history: { size: 1000, ttl: 3_600_000 },
  presence: (c) => ({ name: c.user?.id ?? "guest" }),
  authorize: (c) => c.params.roomId > 0 || c.user?.roles.includes("staff") === true,
  onSubscribe(c) {
    same<typeof c.params.roomId, number>(true);
    // @ts-expect-error: hooks know the events
    c.topic.publish("other", 1);
  },
  timers: { reminder: { every: 1, run: (topic) => topic.publish("message", { text: "Hi" }) } },
  on: { "article.created": (topic, { title }) => topic.publish("message", { text: title }) },
});

room.action({
  input: v.pipe(v.string(), v.transform((text) => text.length)),
  params: v.object({ page: v.string() }),
  async handle(c) {
    same<typeof c.msg, number>(true);
    same<typeof c.params.roomId, number>(true);
    same<typeof c.params.page, string>(true);
    same<typeof c.connection.data.nickname, string | undefined>(true);
    same<NonNullable<typeof c.user>["plan"], "free" | "paid" | undefined>(true);
    await c.topic.publish("message", { text: c.locale }, { except: c.connection });
    await c.topic.publish("cleared");
    await c.topic.shout(String(c.connection.openedAt + c.app.visits.count));
    // @ts-expect-error: no such param
    c.params.other;
    // @ts-expect-error: no such event
    await c.topic.publish("massage", { text: "" });
    // @ts-expect-error: the wrong message
    await c.topic.publish("message", { text: 1 });
    // @ts-expect-error: no message
    await c.topic.publish("message");
    // @ts-expect-error: a named definition types the topic
    await c.app.topic<typeof room>("/room/1").publish("message", 1);
  },
});

defineTopic().action({ handle: (c) => c.topic.publish("anything", c.params.any) });

defineAction({
  handle(c) {
    same<typeof c.msg, unknown>(true);
    same<typeof c.topic, Topic | undefined>(true);
  },
});

// @ts-expect-error: a guard must decide
defineTopic({ authorize: (c) => c.user });
// @ts-expect-error: no such key
defineTopic({ authorise: () => true });

defineApp({
  limits: { packetsPerSecond: 5000 },
  middleware: defineMiddleware([async (c, next) => c.route === "/" ? null : await next()]),
  plugins: [definePlugin({
    name: "typed",
    register(app) {
      app.extend("context", "locale", (c) => c.connection.query.get("locale") ?? "en");
      app.extend("topic", "shout", (topic) => (text) => topic.publish("shout", text));
      app.on("connection.closed", ({ code }) => same<typeof code, number>(true));
      app.emit("article.created", { title: "" });
      // @ts-expect-error: the wrong type for the member
      app.extend("connection", "openedAt", () => "now");
      // @ts-expect-error: an undeclared member
      app.extend("app", "other", () => 1);
      // @ts-expect-error: the wrong payload
      app.emit("article.created", { title: 1 });
      // @ts-expect-error: only the runtime emits lifecycle events
      app.emit("server.started", { url: "" });
      // @ts-expect-error: no such event
      app.on("connection.open", () => {});
    },
  })],
});

// @ts-expect-error: no such limit
defineApp({ limits: { packets: 1 } });

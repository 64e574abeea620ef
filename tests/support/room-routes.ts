import * as v from "valibot";
import { defineAction, defineTopic } from "topicwire";

const tree = v.object({ children: v.array(v.lazy(() => tree)) });

/** A small application, for the plugins that describe or measure one. */
export const routes = {
  "room/[id]/_topic": defineTopic({
    history: { size: 9 },
    events: { said: v.string(), "a tick": v.undefined() },
    timers: { tick: { every: 60_000, run: (topic) => topic.publish("a tick") } },
  }),
  "room/[id]/say": defineAction({
    input: v.string(),
    handle: (c) => c.topic.publish("said", c.msg),
  }),
  me: defineAction({
    output: v.string(),
    handle: (c) => (c.connection.send("hello", 1), c.user?.id),
  }),
  tree: defineAction({ input: tree, handle() {} }),
};

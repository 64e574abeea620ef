// Every limit is at its default. Each route is of a kind that applications have.
import * as v from "valibot";
import { defineAction, defineApp, definePlugin, defineTopic } from "topicwire";
import { auth, jwt } from "topicwire/plugins/auth";
import { chat } from "topicwire/plugins/chat";
import { inspector } from "topicwire/plugins/inspector";
import { publishApi } from "topicwire/plugins/publish-api";
import { pusher } from "topicwire/plugins/pusher";
import { multiplex, porter, raw, wamp } from "topicwire/protocols";

export const KEY = "the key of the hostile benchmark's server";

function compute(ms: number): void {
  for (const end = performance.now() + ms; performance.now() < end;);
}

const room = defineTopic({ history: { size: 60 } });

const routes = {
  echo: defineAction({ handle: (c) => c.msg }),
  drop: defineAction({ handle() {} }),
  typed: defineAction({ input: v.array(v.string()), handle() {} }),
  compute: defineAction({ handle: () => compute(40) }),
  hang: defineAction({ handle: () => new Promise(() => {}) }),
  count: defineAction({
    async *handle() {
      for (let n = 0;; n++) yield n;
    },
  }),
  "room/[id]/_topic": room,
  "room/[id]/publish": room.action({ handle: (c) => c.topic.publish("message", c.msg) }),
  everywhere: defineAction({ handle: (c) => c.app.topics("/room/*").publish("message", c.msg) }),
};

export default defineApp({
  store: "memory",
  plugins: [
    auth({ providers: [jwt({ secret: KEY })] }),
    chat(),
    inspector({ key: KEY }),
    publishApi({ key: KEY }),
    pusher({ appId: 1, key: "key", secret: KEY, clientEvents: true }),
    definePlugin({ name: "routes", register: (app) => void app.mount("/", routes) }),
  ],
  fallback: true,
  endpoints: {
    "/wamp": wamp(),
    "/multiplex": multiplex(),
    "/porter": porter(),
    "/raw": raw({ route: "/echo" }),
  },
});

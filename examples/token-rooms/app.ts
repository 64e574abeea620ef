// The demo's rooms, for those who have ROOM_TOKEN, and a publish API for those who have PUBLISH_KEY.
import process from "node:process";
import { defineApp, definePlugin } from "topicwire";
import { rateLimit } from "topicwire/middleware";
import { auth, token } from "topicwire/plugins/auth";
import { publishApi } from "topicwire/plugins/publish-api";
import { routes } from "../../topics.gen.ts";

const tokens = [{ secret: process.env.ROOM_TOKEN, user: { id: "member", roles: [] } }];

export default defineApp({
  plugins: [
    auth({ required: true, providers: [token({ tokens })] }),
    publishApi({ key: process.env.PUBLISH_KEY }),
    definePlugin({ name: "rooms", register: (app) => app.mount("/", routes) }),
  ],
  middleware: rateLimit({ limit: 20, key: "ip" }),
});

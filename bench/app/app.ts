import process from "node:process";
import { defineApp } from "topicwire";
import { pusher } from "topicwire/plugins/pusher";

const rooms = pusher({
  ...{ appId: 1, key: "key", secret: "secret", publicTopics: true },
  topic: (channel) => channel.replace("room-", "/room/"),
});

export default defineApp({
  // The set-ups that measure another store name it with --store.
  store: "memory",
  // All load comes from one address, and an echo's callers send as fast as they can.
  limits: { connectionsPerIp: 100_000, packetsPerSecond: 1_000_000 },
  fallback: true,
  plugins: process.env.WITH_PUSHER ? [rooms] : [],
});

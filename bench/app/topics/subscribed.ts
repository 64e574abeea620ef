import { defineAction } from "topicwire";

export default defineAction({
  handle: async (c) =>
    (await c.app.connections().list()).filter(({ topics }) => topics.length > 0).length,
});

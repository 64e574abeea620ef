import * as v from "valibot";
import { defineAction } from "topicwire";

/** Closes every room's subscribers, and publishes this many events before they can return. */
export default defineAction({
  input: v.number(),
  async handle({ app, msg: count }) {
    const rooms = await app.topics("/room/*").list();
    for (const { name } of rooms) await app.connections({ topic: name }).close(1001);
    for (const room of rooms) {
      for (let n = 0; n < count; n++) await room.publish("message", { from: "", text: `${n}` });
    }
  },
});

import * as v from "valibot";
import list, { item } from "./_topic.ts";

export default list.action({
  input: v.object({ id: v.string(), text: item.entries.text }),
  async handle(c) {
    // The page chooses the id, so a retry cannot add the item twice.
    await c.topic.state.set(c.msg.id, { text: c.msg.text, done: false, at: Date.now() });
  },
});

import * as v from "valibot";
import list from "./_topic.ts";

export default list.action({
  input: v.object({ id: v.string(), done: v.boolean() }),
  async handle({ topic, msg: { id, done } }) {
    await topic.state.update(id, (old) => old && { ...old, done });
  },
});

import * as v from "valibot";
import board, { item } from "../_topic.ts";

// Without a message, it removes the note.
export default board.action({
  params: v.object({ id: v.string() }),
  input: v.optional(v.required(item)),
  handle: ({ topic: { state }, params: { id }, msg }) =>
    msg ? state.set(`note ${id}`, msg) : state.delete(`note ${id}`),
});

import * as v from "valibot";
import board from "./_topic.ts";

export default board.action({
  input: v.object({ keys: v.number(), x: v.number() }),
  async handle({ topic: { state }, msg: { keys, x } }) {
    for (let n = 0; n < keys; n++) await state.set(`note-${n}`, { x, y: n });
  },
});

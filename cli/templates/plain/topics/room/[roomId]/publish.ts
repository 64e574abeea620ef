import * as v from "valibot";
import room from "./_topic.ts";

export default room.action({
  input: v.pipe(v.string(), v.nonEmpty(), v.maxLength(1000)),
  handle: (c) => c.topic.publish("message", { from: c.connection.id, text: c.msg }),
});

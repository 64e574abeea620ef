import * as v from "valibot";
import { RouteError } from "topicwire";
import room from "./_topic.ts";

export default room.action({
  input: v.string(),
  handle(c) {
    if (!c.topic.has(c.connection)) {
      throw new RouteError("forbidden", `Send ${c.topic.name}/join first.`);
    }
    return c.topic.publish("message", { from: c.connection.id, text: c.msg });
  },
});

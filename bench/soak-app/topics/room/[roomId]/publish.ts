import * as v from "valibot";
import room from "./_topic.ts";

export default room.action({ input: v.string(), handle: (c) => c.topic.publish("message", c.msg) });

import * as v from "valibot";
import list from "./_topic.ts";

export default list.action({
  input: v.string(),
  handle: (c) => c.topic.state.delete(c.msg),
});

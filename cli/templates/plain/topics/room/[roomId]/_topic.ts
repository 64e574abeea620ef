import * as v from "valibot";
import { defineTopic } from "topicwire";

export default defineTopic({
  params: v.object({ roomId: v.string() }),
  events: { message: v.object({ from: v.string(), text: v.string() }) },
  history: { size: 100 },
});

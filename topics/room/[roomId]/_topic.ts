import * as v from "valibot";
import { defineTopic } from "topicwire";

export default defineTopic({
  params: v.object({ roomId: v.pipe(v.string(), v.maxLength(64)) }),
  events: { message: v.object({ from: v.string(), text: v.string() }) },
  history: { size: 1000, ttl: 86_400_000 },
});

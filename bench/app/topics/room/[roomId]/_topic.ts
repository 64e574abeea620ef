import * as v from "valibot";
import { defineTopic } from "topicwire";

export default defineTopic({
  events: { message: v.object({ from: v.string(), text: v.string() }) },
  history: { size: 1000 },
});

import * as v from "valibot";
import { defineTopic } from "topicwire";

export const item = v.object({
  text: v.pipe(v.string(), v.trim(), v.nonEmpty("Write something."), v.maxLength(200, "Too long.")),
  done: v.boolean(),
  at: v.number(),
});

// Each list is a map of items, of which every subscriber has a live copy.
export default defineTopic({ state: item, presence: () => null });

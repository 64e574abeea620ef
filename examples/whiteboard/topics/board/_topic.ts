import * as v from "valibot";
import { defineTopic } from "topicwire";

export const point = v.object({ x: v.number(), y: v.number() });
export const item = v.object({
  ...point.entries,
  text: v.optional(v.pipe(v.string(), v.maxLength(500))),
});

// An item with text is a note. One without is a cursor.
export default defineTopic({ state: item });

import * as v from "valibot";
import { defineTopic } from "topicwire";

export const point = v.object({ x: v.number(), y: v.number() });

export default defineTopic({ state: point });

import * as v from "valibot";
import { defineAction } from "topicwire";

export default defineAction({ input: v.string(), handle: (c) => c.msg });

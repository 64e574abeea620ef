import { defineAction } from "topicwire";

export default defineAction({ handle: (c) => c.msg });

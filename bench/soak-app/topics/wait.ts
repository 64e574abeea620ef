import { defineAction } from "topicwire";

export default defineAction({
  concurrent: true,
  handle: (c) => new Promise((resolve) => c.signal.addEventListener("abort", resolve)),
});

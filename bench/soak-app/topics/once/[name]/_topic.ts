import { defineTopic } from "topicwire";

export default defineTopic({
  timers: { tick: { every: 100, run: (topic) => topic.publish("tick") } },
});

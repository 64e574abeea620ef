import { defineTopic } from "topicwire";

export default defineTopic({
  history: { size: 20 },
  presence: () => ({}),
  onSubscribe: (c) => c.connection.timers.every("nudge", 500, (each) => each.send("nudge")),
  timers: {
    flood: {
      every: 50,
      run: (topic) => topic.publish("flood", "x".repeat(50_000), { record: false }),
    },
  },
});

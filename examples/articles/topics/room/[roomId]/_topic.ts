import * as v from "valibot";
import { defineTopic } from "topicwire";

export default defineTopic({
  events: { article: v.object({ title: v.string() }) },
  history: { size: 100 },
  on: { "article.created": (room, { title }) => room.publish("article", { title }) },
});

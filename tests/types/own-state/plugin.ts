// A project of its own, because the declaration reaches every topic.
import { defineTopic } from "topicwire";
import { same } from "../same.ts";

declare module "topicwire" {
  interface TopicMembers {
    state: { mood: string };
    updatePresence?: number;
  }
}

defineTopic().action({
  handle({ topic: { state, updatePresence } }) {
    same<typeof state, { mood: string }>(true);
    same<typeof updatePresence, number | undefined>(true);
  },
});

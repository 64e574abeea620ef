import { isTransient } from "../../../base/errors.ts";
import { Space } from "../../../stores/storage.ts";
import { type Broker, historyPageOf, type LingeringTopics } from "../../engine.ts";
import { topicsWithRecords } from "../../history/run-record.ts";
import type { GatewayFeeds } from "./feeds.ts";
import type { Homes } from "./homes.ts";
import { StoreAtHomes } from "./store.ts";

interface Parts {
  readonly homes: Homes;
  readonly feeds: GatewayFeeds;
  readonly lingering: LingeringTopics;
  /** Called before this gateway starts to watch a topic. */
  watching(): void;
}

/** A gateway's broker. It sends each event to the topic's home, which numbers and records it. */
export function gatewayBroker({ homes, feeds, lingering, watching }: Parts): Broker {
  const store = new StoreAtHomes(homes);
  return {
    lingering,
    watch(topic, has) {
      watching();
      return feeds.watch(topic, has);
    },
    unwatch: (topic) => feeds.unwatch(topic),
    async publish(publication, recording) {
      const { topic } = publication;
      try {
        const kind = recording?.once === undefined ? "single" : "repeatable";
        const isNew = await homes.call(topic, "publish", { publication, recording }, kind);
        await feeds.forwarded(topic);
        return isNew;
      } catch (error) {
        if (isTransient(error)) homes.notify(topic, "announce", { topic });
        throw error;
      }
    },
    position: (topic, retention) =>
      homes.call(topic, "position", { topic, retention }, "repeatable"),
    topicsWithPositions: (prefix, wanted) => topicsWithRecords(store, prefix, wanted),
    voidPositions: (topic) => homes.call(topic, "voidPositions", { topic }, "repeatable"),
    history: async (topic, range) => historyPageOf(await store.read(Space.history + topic, range)),
    async dropHistory(topic) {
      await Promise.all([store.drop(Space.history + topic), store.delete(Space.runs + topic)]);
    },
  };
}

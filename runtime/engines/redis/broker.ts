import { Space, type Storage } from "../../stores/storage.ts";
import type { Broker } from "../engine.ts";
import { topicsWithRecords } from "../history/run-record.ts";
import type { RedisLingeringTopics } from "./lingering-topics.ts";
import type { RedisLink } from "./link.ts";
import type { NodeStore } from "./node-store.ts";
import type { Peers } from "./peers.ts";
import type { Streams } from "./streams.ts";
import type { WatchedTopics } from "./watched-topics.ts";

interface Parts {
  readonly link: RedisLink;
  readonly peers: Peers;
  readonly streams: Streams;
  readonly watched: WatchedTopics;
  readonly lingering: RedisLingeringTopics;
  readonly store: NodeStore;
  /** Holds each topic's run record (see `Positions`), in the same Redis as its history. */
  readonly storage: Storage;
}

export function redisBroker(
  { link, peers, streams, watched, lingering, store, storage }: Parts,
): Broker {
  const { attempt, driver } = storage;
  const deleteRecord = (topic: string): unknown => attempt(() => driver.delete(Space.runs + topic));
  return {
    get receivedCount() {
      return peers.count > 0 ? watched.receivedCount : undefined;
    },
    lingering,
    watch: (topic, has) => watched.watch(topic, has),
    unwatch: (topic) => watched.unwatch(topic),
    publish(publication, recording) {
      const span = streams.publisher.publish(publication, recording);
      const delivered = span.delivered ??= watched.echoed(span);
      const noted = recording && store.noteData();
      return noted ? Promise.all([delivered, noted]).then(([isNew]) => isNew) : delivered;
    },
    async position(topic, retention, catchUp) {
      if (catchUp) await watched.catchUp([topic]);
      return watched.position(topic, retention);
    },
    topicsWithPositions: async (prefix, wanted) =>
      await attempt(() => topicsWithRecords(driver, prefix, wanted)),
    async voidPositions(topic) {
      await deleteRecord(topic);
      // Start a new epoch too, for subscribers on a node that is cut off, or that have just come.
      await streams.renew(topic, "any");
    },
    async history(topic, range) {
      const { epoch, entries } = await streams.read(topic, range);
      return {
        epoch,
        events: entries.map(({ offset, publication: { event, json } }) => ({
          offset,
          event,
          json,
        })),
      };
    },
    async dropHistory(topic) {
      await Promise.all([streams.drop(topic), deleteRecord(topic)]);
    },
    partition: (root, id) => link.partition(root, id),
  };
}

import type { AppEvents } from "../api/events.ts";
import type { Emitter } from "../base/emitter.ts";
import type { Counters } from "../connections/counters.ts";
import type { FallbackSockets } from "../connections/fallback/sockets.ts";
import { notSubscribed } from "../connections/refusals.ts";
import type { Registry } from "../connections/registry.ts";
import type { ResumableStreams } from "../dispatch/resumable/resumable-streams.ts";
import type { Engine } from "../engines/engine.ts";
import type { Operations } from "../engines/operations.ts";
import { fromMarkedJson } from "../json/marked-json.ts";
import { SharedFrame } from "../protocols/shared-frame.ts";
import type { AccessReview } from "../pubsub/access-review.ts";
import { closeOnceCaughtUp } from "../pubsub/close-in-order.ts";
import type { Hub } from "../pubsub/hub.ts";
import type { Reloads } from "../pubsub/reloads.ts";
import type { SubscribedStates } from "../pubsub/state/subscribed-states.ts";
import type { Subscriptions } from "../pubsub/subscriptions.ts";
import type { TopicLifecycle } from "../pubsub/topic-lifecycle.ts";
import type { Router } from "../routing/router.ts";
import type { AppTimers } from "./app-timers.ts";

interface Parts {
  readonly connections: Registry;
  readonly sockets: FallbackSockets;
  readonly subscriptions: Subscriptions;
  readonly reviews: AccessReview;
  readonly reloads: Reloads;
  readonly hub: Hub;
  readonly streams: ResumableStreams;
  readonly states: SubscribedStates;
  readonly engine: Pick<Engine, "nodes">;
  readonly topics: TopicLifecycle;
  readonly timers: AppTimers;
  readonly router: Router;
  readonly events: Emitter<AppEvents>;
  readonly counters: Counters;
}

export function operationsOf(parts: Parts): Operations {
  const { connections, subscriptions, hub, topics, router, events } = parts;

  /** Delays `remove` until subscribers have the state changes that this node already knows of. */
  function onceCaughtUp(topic: string, remove: () => Promise<void>): Promise<void> {
    return parts.states.catchingUp(topic)?.then(remove) ?? remove();
  }

  const send: Operations["send"] = (args) => {
    if (connections.heldSends) {
      return void connections.heldSends.push(() => send(args));
    }
    const { filter, frame, except } = args;
    const direct = parts.counters.deliveries.of("direct");
    const shared = new SharedFrame(frame);
    const excluded = new Set(except);
    for (const connection of connections.find(filter)) {
      if (excluded.has(connection.id) || connection.isBlocked) continue;
      direct.count++;
      connection.sendShared(shared, frame.event);
    }
  };

  return {
    send,
    list: ({ filter }) =>
      connections.find(filter).map(({ handle: { id, user, ip, path, topics } }) => (
        { id, user, ip, path, topics }
      )),
    count: ({ filter }) => connections.count(filter),
    async close({ filter, code, reason }) {
      // A ban must also catch a connection whose `onConnect` hooks are still running.
      const found = connections.find(filter, true);
      await Promise.all(found.map((each) => closeOnceCaughtUp(parts.states, each, code, reason)));
    },
    async subscribe({ connection: id, topic, label }) {
      const connection = connections.get(id);
      if (!connection) return;
      await subscriptions.add(connection, router.topic(topic), undefined, label);
      return true;
    },
    async unsubscribe({ filter, topic, reason }) {
      const address = router.topic(topic);
      await onceCaughtUp(topic, async () => {
        const found = connections.find(filter, true);
        await Promise.all(found.map((each) => parts.reviews.revoke(each, address, reason)));
      });
    },
    subscribers: ({ topic }) => hub.count(topic),
    members: ({ topic }) =>
      hub.roster(topic)?.members() ??
        hub.subscriptionsTo(topic).map(({ connection: { id, user } }) => ({ id: user?.id ?? id })),
    async updatePresence({ connection, topic, info }) {
      if (!connections.get(connection)) return;
      const { member, alias, connection: live } = hub.subscription(topic, connection) ?? {};
      if (member === undefined) throw notSubscribed(topic);
      await Promise.all([
        hub.roster(topic)!.update(member, info),
        // A user may have connections on other nodes too.
        (alias ?? live!.user) && parts.engine.nodes.ask("keepInfo", { topic, member }),
      ]);
      return true;
    },
    keepInfo: ({ topic, member }) => hub.roster(topic)?.keepInfo(member),
    async setOwned({ connection, topic, key, json, until, once }) {
      if (!connections.get(connection)) return;
      const subscription = hub.subscription(topic, connection);
      if (!subscription) throw notSubscribed(topic);
      await parts.states.setOwned(subscription, key, json, until, once);
      return true;
    },
    streamPage: ({ stream, from }) => parts.streams.pageFor(stream, from),
    cancelStream: ({ stream }) => parts.streams.cancelHere(stream),
    post: (post) => parts.sockets.take(post),
    closeTopic: ({ topic }) => onceCaughtUp(topic, () => subscriptions.closeTopic(topic)),
    reload: ({ pattern }) => parts.reloads.here(pattern),
    topics: ({ pattern, which }) => hub.matching(pattern, which !== "open"),
    emit: ({ name, payload, emission }) =>
      events.emitAndWait(
        name,
        "event" in payload ? payload.event : fromMarkedJson(payload.json),
        emission,
      ),
    cancelAppTimer: ({ name }) => parts.timers.cancelHere(name),
    cancelTopicTimer: ({ topic, name }) => void topics.timers(topic)?.cancel(name),
  };
}

import type { AppEvents } from "../../../api/events.ts";
import type { Awaitable } from "../../../base/awaitable.ts";
import { type Clock, systemClock } from "../../../base/clock.ts";
import { Emitter } from "../../../base/emitter.ts";
import { WindowCounters } from "../../../limits/window-counters.ts";
import { LocalStates } from "../../../state/local-states.ts";
import type { StateParts } from "../../../state/topic-state.ts";
import type { DurableObjectStore } from "../../../stores/durable/store.ts";
import { Space, Storage } from "../../../stores/storage.ts";
import { windowsIn } from "../../stored-windows.ts";
import type { Network } from "../call-client.ts";
import type { Handlers, Service } from "../call-server.ts";
import type { GatewaySender, HomeCalls, HomeEnclosure, KeyCalls, TopicCalls } from "../calls.ts";
import { type NodeName, partsOfNode } from "../layout.ts";
import { Gateways } from "./gateways.ts";
import { HomeClaims } from "./home-claims.ts";
import type { HomeTopic } from "./home-topic.ts";
import { HomeTopics } from "./home-topics.ts";

export interface HomeParts {
  readonly index: number;
  readonly network: Network;
  readonly store: DurableObjectStore;
  readonly limits: StateParts["limits"];
}

/** A home needs no expiry timers: gateways with subscribers remove expired entries, as do reads. */
const WITHOUT_TIMERS: Clock = { ...systemClock, at: () => () => {} };

/** Owns a share of a shard's topics and keys. It runs none of the application's code. */
export class Home {
  readonly #store: DurableObjectStore;
  readonly #gateways: Gateways;
  readonly #topics: HomeTopics;
  readonly #claims: HomeClaims;
  readonly #counters: WindowCounters;

  constructor({ index, network, store, limits }: HomeParts) {
    const storage = new Storage(store, new Emitter<AppEvents>(), undefined);
    const states = new LocalStates(storage, {
      clock: WITHOUT_TIMERS,
      limits,
      resident: false,
      sleeps: true,
    });
    const onGone = (): void => queueMicrotask(() => void this.#topics.dropGone());
    const gateways = this.#gateways = new Gateways({ index, network, store, onGone });
    this.#store = store;
    this.#topics = new HomeTopics({ store, states, gateways });
    this.#claims = new HomeClaims(store, gateways);
    this.#counters = new WindowCounters(systemClock, windowsIn(store));
  }

  /** Replies carry the gateway's updates, to save a call. `sender` is unset for the registrar. */
  serve(sender: GatewaySender | undefined): Service<HomeCalls> {
    if (!sender) return { handlers: { ping() {} } };
    const { node, received } = sender;
    const outbox = this.#gateways.outbox(node);
    this.#gateways.markAlive(node);
    if (received) outbox.confirm(received);
    let enclosed = 0;
    return {
      handlers: { ping() {}, ...this.#topicCalls(node), ...this.#keyCalls(sender) },
      enclose: (): HomeEnclosure => {
        const parcel = outbox.parcel(enclosed);
        if (parcel) enclosed = parcel.first + parcel.items.length - 1;
        return { parcel, behind: this.#gateways.behind() };
      },
    };
  }

  #topicCalls(node: NodeName): Handlers<TopicCalls> {
    const use = <Result>(
      name: string,
      work: (topic: HomeTopic) => Awaitable<Result>,
    ): Promise<Result> => this.#topics.use(name, node, work);
    return {
      watch: ({ topic, has, token }) => use(topic, (it) => it.watch(node, has, token)),
      position: ({ topic, retention }) => use(topic, (it) => it.position(retention)),
      voidPositions: ({ topic }) => use(topic, (it) => it.voidPositions()),
      unwatch: ({ topic }) => use(topic, (it) => it.unwatch(node)),
      watchers: ({ topic }) =>
        use(topic, (it) => [...new Set(Array.from(it.watchers, (each) => partsOfNode(each)[0]))]),
      publish: ({ publication, recording }) =>
        use(publication.topic, (it) => it.publish(publication, recording)),
      announce: ({ topic }) => use(topic, (it) => it.announce()),
      join: ({ topic, id, info }, again) =>
        use(topic, async (it) => {
          if (it.watchers.has(node)) it.members.join(node, id, info, again);
          await it.verify(it.watchers, node);
        }),
      leave: ({ topic, id }, again) => use(topic, (it) => it.members.leave(node, id, again)),
      members: ({ topic }) =>
        use(topic, async (it) => {
          if (!it.has.presence) return undefined;
          await it.verify(it.watchers, node);
          return it.members.list();
        }),
      readState: ({ topic, run, after, owner }) =>
        use(topic, async (it) => {
          await it.state.refresh(owner ? node : undefined);
          await it.verify(it.state.owners(), node);
          return it.state.read(run, after);
        }),
      writeState: ({ topic, write }) => use(topic, (it) => it.state.write(write)),
    };
  }

  #keyCalls(sender: GatewaySender): Handlers<KeyCalls> {
    const [store, claims] = [this.#store, this.#claims];
    return {
      claim: (args) => claims.claim(sender, args),
      settle: ({ key, token, answer }) => claims.settle(key, token, answer),
      lease: ({ name, ms }) => this.#lease(Space.lease + name, partsOfNode(sender.node)[0], ms),
      tally: ({ name, windowMs, limit }) => this.#counters.add(name, windowMs, limit),
      get: ({ key }) => store.get(key),
      set: ({ key, text, ttl }) => store.set(key, text, ttl),
      add: ({ key, text, ttl }) => store.add(key, text, ttl),
      delete: ({ key }) => store.delete(key),
      list: ({ prefix, after, limit }) => store.list(prefix, after, limit),
      head: ({ log }) => store.head(log),
      append: ({ log, text, options }) => store.append(log, text, options),
      read: ({ log, range }) => store.read(log, range),
      drop: ({ log }) => store.drop(log),
    };
  }

  #lease(key: string, gateway: number, ms: number | undefined): number | undefined {
    const text = this.#store.get(key);
    const holder = text === undefined ? undefined : Number(text);
    if (ms === undefined || (holder ?? gateway) !== gateway) return holder;
    this.#store.set(key, String(gateway), Math.ceil(ms));
    return gateway;
  }
}

import type { Json } from "../../api/protocol.ts";
import type { Limits } from "../../api/settings.ts";
import type { SetOptions, TopicState } from "../../api/state.ts";
import { after, type Awaitable, isThenable, promised } from "../../base/awaitable.ts";
import type { Clock } from "../../base/clock.ts";
import { limitExceeded } from "../../base/errors.ts";
import { notSubscribed } from "../../connections/refusals.ts";
import type { Registry } from "../../connections/registry.ts";
import type { Engine } from "../../engines/engine.ts";
import { toJson } from "../../json/json.ts";
import { fromMarkedJson } from "../../json/marked-json.ts";
import { checkValue } from "../../pubsub/event.ts";
import type { Hub } from "../../pubsub/hub.ts";
import type { SubscribedStates } from "../../pubsub/state/subscribed-states.ts";
import type { WriteOrder } from "../../pubsub/write-order.ts";
import type { TopicAddress } from "../../routing/resolve.ts";
import { type Entry, hasExpired } from "../../state/state-map.ts";
import type { TopicState as OpenState } from "../../state/topic-state.ts";
import { expiry } from "../../stores/driver.ts";
import { checkWholeNumber } from "../../stores/store.ts";
import { isLongerThan } from "../../text/utf8.ts";
import { checkOptions } from "../../validation/options.ts";
import { idOf } from "./audience.ts";
import type { Cause } from "./cause.ts";

export interface StateHandleParts {
  readonly engine: Pick<Engine, "states" | "nodes">;
  readonly states: SubscribedStates;
  readonly order: WriteOrder;
  readonly hub: Hub;
  readonly connections: Registry;
  readonly limits: Limits;
  readonly clock: Clock;
}

export class StateHandle implements TopicState {
  readonly #parts: StateHandleParts;
  readonly #address: TopicAddress;
  readonly #cause: Cause | undefined;

  constructor(parts: StateHandleParts, address: TopicAddress, cause: Cause | undefined) {
    this.#parts = parts;
    this.#address = address;
    this.#cause = cause;
  }

  get declared(): boolean {
    return this.#address.options.state !== undefined;
  }

  async get(key: string): Promise<unknown> {
    this.#check(key);
    return fromMarkedJson(
      await this.#readInOrder(({ map }) => {
        const entry = map.get(key);
        return entry && this.#isLive(entry) ? entry.json : undefined;
      }),
    );
  }

  async entries(options?: { limit?: number }): Promise<Map<string, unknown>> {
    checkOptions("state.entries", options, ["limit"]);
    const limit = checkWholeNumber("limit", options?.limit, 0) ?? Infinity;
    this.#check("");
    return await this.#readInOrder(({ map }) =>
      new Map(
        map.entries().filter((each) => this.#isLive(each)).take(limit).map((
          { key, json },
        ) => [key, fromMarkedJson(json)]),
      )
    );
  }

  set(key: string, value: unknown, options: SetOptions = {}): Promise<void> {
    return this.#write(key, (once) => {
      checkOptions("state.set", options, ["ttl", "owner"]);
      const ttl = checkWholeNumber("ttl", options.ttl, 1);
      // `owner: undefined` throws, so that a missing owner does not create a permanent entry.
      const owner = "owner" in options ? idOf(options.owner!) : undefined;
      return after(this.#jsonOf(key, value), (json) => {
        const until = ttl && expiry(ttl, this.#parts.clock.now());
        if (owner !== undefined) return this.#setOwned(owner, key, json, until, once);
        return this.#use((state) =>
          state.write({ kind: "set", key, value: { json, until }, once })
        );
      });
    }, () => {});
  }

  update(key: string, given: (old: unknown) => unknown): Promise<unknown> {
    const change = (old: Json): Awaitable<Json> => {
      const value = given(fromMarkedJson(old));
      if (!isThenable(value)) return value === undefined ? undefined : this.#jsonOf(key, value);
      value.then(undefined, () => {});
      throw new TypeError("The function of state.update must be synchronous.");
    };
    const write = (once: string | undefined): Awaitable<Json> =>
      this.#use((state) => state.write({ kind: "update", key, change, once }));
    return this.#write(key, write, (json) => {
      this.#cause?.run?.publishes?.countResult(json);
      return fromMarkedJson(json);
    });
  }

  delete(key: string): Promise<void> {
    return this.#write(
      key,
      (once) => this.#use((state) => state.write({ kind: "delete", key, once })),
      () => {},
    );
  }

  async validate(key: string, ...value: [unknown?]): Promise<void> {
    this.#check(key);
    if (value.length > 0) await this.#jsonOf(key, value[0]);
  }

  #write<Result>(
    key: string,
    write: (once: string | undefined) => Awaitable<Json>,
    resultOf: (json: Json) => Result,
  ): Promise<Result> {
    const { name } = this.#address;
    return promised(() => {
      this.#check(key);
      const once = this.#cause?.run?.publishes?.nextWrite(name, key);
      return after(this.#parts.order.write(name, () => write(once)), (json) => {
        const call = this.#cause?.call;
        if (call) call.writes?.add(name, key);
        else this.#parts.states.unattributed.add(name, key);
        return resultOf(json);
      });
    });
  }

  #setOwned(id: string, key: string, json: Json, until?: number, once?: string): Awaitable<Json> {
    const { hub, states, connections, engine } = this.#parts;
    const { name } = this.#address;
    const subscription = hub.subscription(name, id);
    if (subscription) return states.setOwned(subscription, key, json, until, once);
    if (connections.get(id)) throw notSubscribed(name);
    const args = { connection: id, topic: name, key, json, until, once };
    return engine.nodes.ask("setOwned", args).then(([done]) => {
      if (!done) throw notSubscribed(name);
      return this.#read(() => json);
    });
  }

  #check(key: string): void {
    const { name, options } = this.#address;
    const { routeBytes } = this.#parts.limits;
    if (!options.state) {
      throw new TypeError(`${name} has no state. Give its _topic.ts a schema as state.`);
    }
    if (typeof key !== "string") {
      throw new TypeError(`A key of state is a string, not ${typeof key}.`);
    }
    if (isLongerThan(key, routeBytes)) throw limitExceeded("routeBytes", routeBytes);
  }

  #jsonOf(key: string, value: unknown): Awaitable<string> {
    return after(checkValue(this.#address, key, value), (checked) => {
      const json = toJson(checked, "kept");
      const { backlogBytes } = this.#parts.limits;
      if (json === undefined) {
        throw new TypeError(`State is JSON, and ${typeof checked} is not. Use delete.`);
      }
      if (isLongerThan(json, backlogBytes / 2)) throw limitExceeded("backlogBytes", backlogBytes);
      return json;
    });
  }

  #isLive(entry: Entry): boolean {
    return !hasExpired(entry, this.#parts.clock.now());
  }

  #readInOrder<Result>(read: (state: OpenState) => Result): Awaitable<Result> {
    return this.#parts.order.after(this.#address.name, () => this.#read(read));
  }

  async #read<Result>(read: (state: OpenState) => Result): Promise<Result> {
    return await this.#use((state) => state.refresh().then(() => read(state)));
  }

  #use<Result>(work: (state: OpenState) => Awaitable<Result>): Awaitable<Result> {
    const [{ states }, { name }] = [this.#parts.engine, this.#address];
    // Wake the topic's sleeping subscribers first, because owned entries are saved with them.
    this.#parts.hub.dormant?.wake(name);
    let result: Awaitable<Result> | undefined;
    try {
      result = work(states.acquire(name));
      return isThenable(result)
        ? Promise.resolve(result).finally(() => states.release(name))
        : result;
    } finally {
      if (!isThenable(result)) states.release(name);
    }
  }
}

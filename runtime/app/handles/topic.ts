import type { Audience, ConnectionRef } from "../../api/connection.ts";
import type { AppEvents } from "../../api/events.ts";
import type { Packet } from "../../api/protocol.ts";
import type { TopicState } from "../../api/state.ts";
import type { Store } from "../../api/store.ts";
import type { Timers } from "../../api/timers.ts";
import type {
  CloseOptions,
  HistoryEvent,
  HistoryOptions,
  Member,
  PublishOptions,
  RawParams,
  Topic,
  TopicMembers,
} from "../../api/topic.ts";
import {
  after,
  allOrThrow,
  type Awaitable,
  DONE,
  isThenable,
  promised,
} from "../../base/awaitable.ts";
import type { Emitter } from "../../base/emitter.ts";
import { connectionClosed, notSubscribed } from "../../connections/refusals.ts";
import type { Engine, Publication, Recording } from "../../engines/engine.ts";
import { toJson } from "../../json/json.ts";
import { parseMarkedJson, toMarkedJson } from "../../json/marked-json.ts";
import { checkEvent } from "../../pubsub/event.ts";
import { readHistory } from "../../pubsub/history.ts";
import type { Reloads } from "../../pubsub/reloads.ts";
import type { Subscriptions } from "../../pubsub/subscriptions.ts";
import type { TopicLifecycle } from "../../pubsub/topic-lifecycle.ts";
import type { TopicAddress } from "../../routing/resolve.ts";
import { patternOf } from "../../routing/topic-pattern.ts";
import type { Storage } from "../../stores/storage.ts";
import { checkOptions } from "../../validation/options.ts";
import { idOf, idsOf } from "./audience.ts";
import type { Cause } from "./cause.ts";
import { StateHandle, type StateHandleParts } from "./state.ts";

const EVERYONE: NonNullable<Packet["audience"]> = {};
const PUBLISH_OPTIONS = ["except", "only", "record"];
const nothing = (): void => {};

export interface TopicHandleParts extends StateHandleParts {
  readonly engine: Pick<Engine, "broker" | "presence" | "states" | "nodes">;
  readonly reloads: Reloads;
  readonly storage: Storage;
  readonly topics: TopicLifecycle;
  readonly subscriptions: Subscriptions;
  readonly events: Emitter<AppEvents>;
}

export class TopicHandle implements Omit<Topic, keyof TopicMembers> {
  readonly #parts: TopicHandleParts;
  readonly #address: TopicAddress;
  readonly #cause: Cause | undefined;
  readonly name: string;
  readonly params: RawParams;

  constructor(parts: TopicHandleParts, address: TopicAddress, cause: Cause | undefined) {
    this.#parts = parts;
    this.#address = address;
    this.#cause = cause;
    this.name = address.name;
    this.params = address.params;
  }

  get pattern(): string | undefined {
    return this.#address.pattern;
  }

  get store(): Store {
    return this.#parts.storage.ofTopic(this.name);
  }

  get state(): TopicState {
    return new StateHandle(this.#parts, this.#address, this.#cause);
  }

  get timers(): Timers<Topic> {
    const current = (): Timers<Topic> | undefined => this.#parts.topics.timers(this.name);
    return {
      every: (name, ms, run) => {
        const timers = current();
        if (timers) return timers.every(name, ms, run);
        throw new Error(`${this.name} has no subscribers, so it cannot run the timer ${name}.`);
      },
      has: (name) => current()?.has(name) ?? false,
      cancel: (name) => {
        const existed = current()?.has(name) ?? false;
        this.#parts.engine.nodes.ask("cancelTopicTimer", { topic: this.name, name }).catch(
          () => {},
        );
        return existed;
      },
    };
  }

  publish(event: string, given?: unknown, options?: PublishOptions): Promise<void> {
    try {
      const audience = this.#audience(options);
      const isLasting = !audience.only && options?.record !== false;
      const recording = isLasting ? this.#recording() : undefined;
      const msg = checkEvent(this.#address, event, given);
      if (isThenable(msg)) return this.#sendLater(event, audience, isLasting, recording, msg);
      const publication = this.#publicationOf(event, audience, isLasting, msg);
      const sent = this.#parts.order.write(this.name, () => this.#publish(publication, recording));
      return this.#announce(sent, event, msg);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Publishes after async validation. The write is queued first, so a later close waits for it. */
  async #sendLater(
    event: string,
    audience: NonNullable<Packet["audience"]>,
    isLasting: boolean,
    recording: Recording | undefined,
    checking: PromiseLike<unknown>,
  ): Promise<void> {
    const checked = Promise.resolve(checking);
    // Avoid an unhandled rejection if validation fails while the write is still queued.
    checked.catch(() => {});
    const send = (msg: unknown): Awaitable<boolean> =>
      this.#publish(this.#publicationOf(event, audience, isLasting, msg), recording);
    const sent = await this.#parts.order.write(this.name, () => checked.then(send));
    await this.#announce(sent, event, await checked);
  }

  #publicationOf(
    event: string,
    { except, only }: NonNullable<Packet["audience"]>,
    isLasting: boolean,
    msg: unknown,
  ): Publication {
    const hasHistory = this.#address.options.history !== undefined;
    return {
      topic: this.name,
      event,
      json: toJson(msg, isLasting && hasHistory ? "kept" : undefined),
      except,
      only,
      hasHistory,
      reloadsExcepted: except && isLasting && !hasHistory,
    };
  }

  #publish(publication: Publication, recording: Recording | undefined): Awaitable<boolean> {
    const { engine, reloads } = this.#parts;
    if (!this.#address.options.load) return engine.broker.publish(publication, recording);
    // If the publish fails, the data behind it has still changed, so make subscribers reload.
    const fail = (error: unknown): never => {
      reloads.everywhere(patternOf(this.name));
      throw error;
    };
    try {
      const sent = engine.broker.publish(publication, recording);
      return isThenable(sent) ? sent.then(undefined, fail) : sent;
    } catch (error) {
      return fail(error);
    }
  }

  #announce(sending: Awaitable<boolean>, event: string, msg: unknown): Promise<void> {
    if (this.#parts.events.has("message.sent")) return this.#emitSent(sending, event, msg);
    return isThenable(sending) ? Promise.resolve(sending).then(nothing) : DONE;
  }

  #emitSent(sending: Awaitable<boolean>, event: string, msg: unknown): Promise<void> {
    const emit = (sent: boolean): void => {
      if (sent) this.#parts.events.emit("message.sent", { event, msg, topic: this.name });
    };
    return promised(() => after(sending, emit));
  }

  #audience(options: PublishOptions | undefined): NonNullable<Packet["audience"]> {
    if (options) checkOptions("publish", options, PUBLISH_OPTIONS);
    const except = idsOf(options?.except);
    // `only: undefined` means nobody, so that a missing value does not send to everyone.
    if (options && "only" in options) return { only: idsOf(options.only ?? []), except };
    const call = this.#cause?.run && this.#cause.call;
    const named = (call?.destination.topic?.name === this.name && call.packet.audience) || EVERYONE;
    return except ? { only: named.only, except: except.concat(named.except ?? []) } : named;
  }

  #recording(): Recording | undefined {
    const retention = this.#address.options.history;
    const publishes = this.#cause?.run?.publishes;
    return retention && { retention, once: publishes?.next(this.name) };
  }

  async validate(event: string, msg: unknown): Promise<void> {
    toJson(await checkEvent(this.#address, event, msg), this.#address.options.history && "kept");
  }

  async subscribe(connections: Audience, options?: { label?: string }): Promise<void> {
    checkOptions("subscribe", options, ["label"]);
    await this.#parts.order.after(
      this.name,
      () => forEach(connections, (id) => this.#subscribe(id, options?.label)),
    );
  }

  unsubscribe(connections: Audience): Promise<void> {
    return forEach(connections, (id) => this.#unsubscribe(id));
  }

  async #subscribe(id: string, label: string | undefined): Promise<void> {
    const { connections, subscriptions, engine } = this.#parts;
    const local = connections.get(id);
    if (local) return subscriptions.add(local, this.#address, this.#cause?.call, label);
    const [done] = await engine.nodes.ask("subscribe", { connection: id, topic: this.name, label });
    if (!done) throw connectionClosed();
  }

  async #unsubscribe(id: string): Promise<void> {
    // A connection that its own packet unsubscribes has left by choice, so it is not `forbidden`.
    const reason = this.#cause?.call?.connection.id === id ? "closed" : "forbidden";
    const [{ engine, order }, { name }] = [this.#parts, this];
    await order.remove(
      [name],
      () => engine.nodes.ask("unsubscribe", { filter: { id }, topic: name, reason }),
    );
  }

  has(connection: ConnectionRef): boolean {
    return this.#parts.connections.get(idOf(connection))?.subscriptions.has(this.name) ?? false;
  }

  async updatePresence(connection: ConnectionRef, info: unknown): Promise<void> {
    const [{ engine }, { name }] = [this.#parts, this];
    if (!this.#address.options.presence) {
      throw new TypeError(`${name} has no members to update. Give its _topic.ts a presence.`);
    }
    const args = { connection: idOf(connection), topic: name, info: toMarkedJson(info) };
    const [done] = await engine.nodes.ask("updatePresence", args);
    if (!done) throw notSubscribed(name);
  }

  async members(): Promise<Member[]> {
    const members = await this.#parts.engine.presence.list(this.name);
    return Array.from(
      new Map(members.map(({ id, info }) => [id, info])),
      ([id, info]) => info ? { id, info: parseMarkedJson(info) } : { id },
    );
  }

  async history(options: HistoryOptions = {}): Promise<HistoryEvent[]> {
    checkOptions("history", options, ["before", "limit"]);
    const read = (): Promise<HistoryEvent[]> => readHistory(this.#parts, this.#address, options);
    return await this.#parts.order.after(this.name, read);
  }

  async count(): Promise<number> {
    const counts = await this.#parts.engine.nodes.ask("subscribers", { topic: this.name });
    return counts.reduce((sum, count) => sum + count, 0);
  }

  async close(options?: CloseOptions): Promise<void> {
    checkOptions("close", options, ["deleteHistory", "deleteKeys"]);
    const [{ engine, order }, { name }] = [this.#parts, this];
    await order.remove([name], () => engine.nodes.ask("closeTopic", { topic: name }));
    if (options?.deleteHistory) await engine.broker.dropHistory(name);
    if (options?.deleteKeys) await deleteKeys(this.store);
  }
}

async function forEach(audience: Audience, work: (id: string) => Promise<void>): Promise<void> {
  const ids = idsOf(audience) ?? [idOf(audience as ConnectionRef)];
  if (ids.length === 1) return await work(ids[0]!);
  await allOrThrow(ids.map(work));
}

async function deleteKeys(store: Store): Promise<void> {
  for (
    let page: { key: string }[] | undefined;
    (page = await store.list("", { after: page?.at(-1)?.key, limit: 100 })).length > 0;
  ) {
    await Promise.all(page.map(({ key }) => store.delete(key)));
  }
}

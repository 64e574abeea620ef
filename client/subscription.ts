import { ClientError, isUndecided } from "./error.ts";
import type { Member, Position, SubscribeReply, TopicFrame } from "./frames.ts";
import { FrozenMap } from "./frozen-map.ts";
import type { Identity } from "./identity.ts";
import { Listeners, State } from "./observable.ts";
import { checkOptions } from "./options.ts";
import type { SendQueue } from "./send-queue.ts";
import { type StateChange, StateCopy } from "./state-copy.ts";
import type {
  SubscribeOptions,
  Subscription,
  SubscriptionState,
  TopicEvent,
} from "./subscription-types.ts";

export interface SubscriptionHost {
  readonly sendQueue: SendQueue;
  readonly identity: Identity;
  call(route: string, msg?: unknown): Promise<unknown>;
  subscriptionsTo(topic: string): ClientSubscription[];
  /** Removes an ended subscription. `error` is set unless `unsubscribe` ended it. */
  forget(subscription: ClientSubscription, error?: ClientError): void;
  /** Unsubscribes on the server, unless this client has another subscription to the topic. */
  leave(subscription: ClientSubscription): void;
}

export interface Suspended {
  readonly snapshot: SubscriptionState;
  readonly position: Position | undefined;
}

/** The private option with which the React hooks resume a suspended subscription. */
export const RESUME: unique symbol = Symbol();
export type Resuming = { [RESUME]?: Suspended };

export const PENDING: SubscriptionState = {
  status: "pending",
  events: [],
  members: [],
  data: undefined,
  state: new FrozenMap(),
};

export class ClientSubscription extends State<SubscriptionState> implements Subscription {
  readonly topic: string;
  readonly ready: Promise<void>;
  position: Position | undefined;
  copy: StateCopy;

  readonly #host: SubscriptionHost;
  readonly #options: SubscribeOptions;
  readonly #keep: number;
  readonly #events = new Listeners<[TopicEvent]>();
  readonly #changes = new Listeners<[StateChange]>();
  readonly #gaps = new Listeners<[]>();
  #members = new Map<string, Member>();
  readonly #settle: (error?: ClientError) => void;
  /** Whether the server has answered `$subscribe` on this connection. Frames are ignored before. */
  #answered = false;
  #wasLive = false;
  #hasState = false;
  #hasMap = false;
  /** The offset at which `data` was loaded. Undefined if `data` may have missed an event since. */
  #loadedAt: number | undefined;
  /** Numbers the subscribe requests, so that the answer to an outdated one is ignored. */
  #requests = 0;
  #failures = 0;
  #retry: ReturnType<typeof setTimeout> | undefined;

  constructor(host: SubscriptionHost, topic: string, options: SubscribeOptions & Resuming) {
    const { since, last = 0, keep = Math.max(100, last), [RESUME]: suspended } = options;
    super(suspended?.snapshot ?? PENDING);
    this.#options = options;
    this.#wasLive = !!suspended;
    this.#host = host;
    this.#keep = keep;
    this.topic = topic;
    this.copy = host.subscriptionsTo(topic)[0]?.copy ?? new StateCopy();
    this.position = suspended ? suspended.position : since;
    let settle: (error?: ClientError) => void;
    this.ready = new Promise((resolve, reject) => settle = (e) => e ? reject(e) : resolve());
    this.#settle = (error) => settle(error);
    // Avoid an unhandled rejection, since awaiting `ready` is optional.
    this.ready.catch(() => {});
  }

  on(name: string, listener: (msg: unknown, offset: number | undefined) => void): () => void {
    return this.#events.add(({ event, msg, offset }) => event === name && listener(msg, offset));
  }

  readonly onState = this.#changes.add;
  readonly onGap = this.#gaps.add;

  async history(options?: object): ReturnType<Subscription["history"]> {
    checkOptions("history", options ?? {}, "before limit");
    return (await this.#host.call(this.route("history"), options) as { events: [] }).events;
  }

  readonly unsubscribe = (): void => this.end();

  /** Unsubscribes. Returns a getter for the state to resume from, valid until the user changes. */
  suspend(): () => Suspended | undefined {
    const [{ identity }, { position }, snapshot] = [this.#host, this, this.getSnapshot()];
    const { userChanges } = identity;
    const suspended = this.#wasLive && snapshot.status !== "ended"
      ? { position, snapshot: { ...snapshot, status: "pending" as const } }
      : undefined;
    this.end();
    return () => userChanges === identity.userChanges ? suspended : undefined;
  }

  route(verb: string): string {
    return `${this.topic.replace(/\/$/, "")}/$${verb}`;
  }

  request(): void {
    this.pause();
    this.#sendSubscribe(
      { since: this.position, last: this.#options.last },
      (reply) => this.begin(reply),
    );
  }

  pause(): void {
    clearTimeout(this.#retry);
    this.#answered = false;
    if (this.#status === "live") this.update({ status: "pending" });
  }

  /** Discards all received data. The next subscribe reply is then reported as a gap. */
  empty(): void {
    if (this.#status === "ended") return;
    const deleted = [...this.getSnapshot().state.keys()];
    this.#answered = this.#hasMap = false;
    this.position = undefined;
    this.update({ ...PENDING, error: undefined });
    if (deleted.length > 0) this.#changes.emit({ set: [], deleted });
  }

  begin(reply: SubscribeReply): void {
    const { position, recovered, events } = reply;
    if (this.#status === "ended") return;
    const gap = !recovered && (this.#wasLive || this.position);
    this.position = recovered ? { epoch: position!.epoch, offset: this.#offset } : position;
    this.#loadedAt = undefined;
    this.#wasLive = this.#answered = true;
    this.#hasState = !!reply.state;
    const { copy } = this;
    copy.subscribed = true;
    const isFirstMap = this.#hasState && !!copy.position && !this.#hasMap;
    this.#hasMap ||= isFirstMap;
    this.#updateSnapshot({
      ...this.#hasState ? copy.position && { state: copy.map } : { state: new FrozenMap() },
      ...this.#applyReply(reply),
      // Restart `events` after a gap, because code that reads only snapshots cannot detect one.
      ...(events || (gap && position)) && this.#keep &&
        { events: events?.slice(-this.#keep) ?? [] },
    });
    if (isFirstMap) this.#changes.emit({ set: [...copy.map], deleted: [] });
    if (gap) this.#gaps.emit();
    for (const other of this.#host.subscriptionsTo(this.topic)) {
      // The server runs one replay for each topic. Ours replaced the other's, so it must ask again.
      if (other.#answered && other.#offset < this.#offset) other.request();
    }
  }

  receive(frame: TopicFrame): void {
    if (frame.type === "unsubscribed") this.copy.interrupt();
    if (!this.#answered) return;
    if (frame.type === "unsubscribed") {
      if (frame.reason === "gap") return this.request();
      return this.end(new ClientError(frame.reason, `The server ended ${this.topic}.`));
    }
    if (frame.type === "reload") return this.reload();
    if (frame.type === "epoch") this.position &&= { epoch: frame.epoch, offset: this.#offset };
    if (frame.type === "presence") {
      for (const id of frame.left) this.#members.delete(id);
      for (const each of frame.joined.concat(frame.updated ?? [])) this.#members.set(each.id, each);
      return this.update({ members: [...this.#members.values()] });
    }
    if (frame.type !== "event" && frame.type !== "skip") return;
    const { offset } = frame;
    if (offset !== undefined && this.position) {
      // Another subscription to this topic can make the server repeat or skip offsets.
      if (offset <= this.position.offset) return;
      if (offset > this.position.offset + 1) return this.request();
      this.position = { epoch: this.position.epoch, offset };
    }
    const isNew = (offset ?? Infinity) > (this.#loadedAt ?? Infinity);
    if (frame.type === "skip") return isNew ? this.reload() : undefined;
    const event = { event: frame.event, msg: frame.msg, offset };
    const { events, data } = this.getSnapshot();
    const reduced = isNew ? this.#reduce(data, event) : data;
    if (this.#keep || reduced !== data) {
      this.update({
        events: this.#keep ? [...events, event].slice(-this.#keep) : events,
        data: reduced,
      });
    }
    this.#events.emit(event);
  }

  stateChanged(change: StateChange | undefined): void {
    if (this.#status === "ended" || !(this.#answered || this.#hasMap)) return;
    if (!change && (this.#status === "live" || !this.#isCaughtUp)) return;
    this.#hasMap = true;
    this.#updateSnapshot({ state: this.copy.map });
    if (change) this.#changes.emit(change);
  }

  end(error?: ClientError): void {
    if (this.#status === "ended") return;
    clearTimeout(this.#retry);
    this.#answered = false;
    this.#host.forget(this, error);
    this.update({ status: "ended", members: [], error });
    this.#settle(error ?? new ClientError("closed", `${this.topic} was unsubscribed.`));
  }

  #sendSubscribe(msg: object, answered: (reply: SubscribeReply) => void): void {
    const { sendQueue } = this.#host;
    const request = ++this.#requests;
    const isWanted = (): boolean =>
      sendQueue.open && this.#status !== "ended" && request === this.#requests;
    if (!isWanted()) return;
    const { copy } = this;
    const state = { id: copy.id, since: copy.position };
    const send = (): unknown =>
      sendQueue.add(
        { route: this.route("subscribe"), msg: { ...msg, state } },
        "control",
        (error) => {
          if (!isWanted()) return;
          // Retry if unauthenticated after a reconnect, as the sign-in may still be in flight.
          const early = error.code === "unauthenticated" && this.#wasLive;
          if (!isUndecided(error) && !early) return this.end(error);
          this.#retry = setTimeout(
            () => isWanted() && this.#sendSubscribe(msg, answered),
            sendQueue.delay(this.#failures++),
          );
          this.#updateSnapshot({ error });
        },
        (frame) => {
          const { msg: reply = {} } = frame as { msg?: SubscribeReply };
          // Update the copy even if this subscription has ended, since others may share it.
          copy.wanted = !!reply.state;
          this.copy.subscribed = true;
          if (isWanted()) answered(reply);
          // The server ended this subscription, but then this request subscribed again. Undo that.
          else if (this.#status === "ended" && this.getSnapshot().error) this.#host.leave(this);
        },
      );
    try {
      send();
    } catch (error) {
      // Do not throw, because a reconnect may be renewing other subscriptions in the same loop.
      this.end(new ClientError("invalid_message", String(error)));
    }
  }

  #updateSnapshot(changes: Partial<SubscriptionState>): void {
    const { error } = { ...this.getSnapshot(), ...changes };
    const isLive = this.#isCaughtUp && !error;
    this.update({ ...changes, status: isLive ? "live" : "pending" });
    if (isLive) this.#settle();
  }

  get #isCaughtUp(): boolean {
    return this.#answered && (!this.#hasState || this.copy.isCurrent);
  }

  #applyReply(reply: SubscribeReply): Partial<SubscriptionState> {
    const { position, members = [], data } = reply;
    this.#failures = 0;
    this.#members = new Map(members.map((member) => [member.id, member]));
    if (data === undefined && !reply.loaded) return { members, error: undefined };
    this.#loadedAt = position?.offset ?? 0;
    return { members, error: undefined, data };
  }

  #reduce(data: unknown, event: TopicEvent): unknown {
    try {
      return this.#options.reduce ? this.#options.reduce(data, event) : data;
    } catch (error) {
      console.error(error);
      this.reload();
      return data;
    }
  }

  /** Fetches `data` again, and the state if it is missing, without interrupting events. */
  reload(): void {
    this.#loadedAt = undefined;
    this.#sendSubscribe({}, (reply) => this.#updateSnapshot(this.#applyReply(reply)));
  }

  get #offset(): number {
    return this.position?.offset ?? 0;
  }

  get #status(): SubscriptionState["status"] {
    return this.getSnapshot().status;
  }
}

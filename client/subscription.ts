import { ClientError, isUndecided } from "./error.ts";
import type { Greeting, Member, Position, TopicFrame } from "./frames.ts";
import { Listeners, type Observable, State } from "./observable.ts";
import type { Outbox } from "./outbox.ts";

/** One event of a topic. It has an `offset` if it is in the topic's history. */
export type TopicEvent<Events = Record<string, unknown>> = {
  [Name in keyof Events]: { event: Name; msg: Events[Name]; offset?: number };
}[keyof Events];

export interface SubscriptionState<Events = Record<string, unknown>, Info = unknown> {
  /** It is `pending` before the server's answer, and again while the link is down. */
  readonly status: "pending" | "live" | "ended";
  /** The latest events, oldest first. */
  readonly events: readonly TopicEvent<Events>[];
  readonly members: readonly Member<Info>[];
  /** Why it ended, unless by `unsubscribe`, or why it is asking the server again. */
  readonly error?: ClientError;
}

export interface SubscribeOptions {
  /** Starts with the events after this position, which an earlier subscription gave. */
  since?: Position;
  /** How many events the state holds. 100 by default. */
  keep?: number;
}

/** A topic's events and members. It outlives connections, and recovers what it missed. */
export interface Subscription<Events = Record<string, unknown>, Info = unknown>
  extends Observable<SubscriptionState<Events, Info>> {
  readonly topic: string;
  /** Resolves when it is first live, and rejects if it ends before that. */
  readonly ready: Promise<void>;
  /** The last event that it has had, if the topic has history. */
  readonly position: Position | undefined;
  /** Listens to one kind of event. Returns a function that stops that. */
  on<Name extends keyof Events>(
    event: Name,
    listener: (msg: Events[Name], offset: number | undefined) => void,
  ): () => void;
  /** Listens for a return after which events may be missing. Load the state afresh then. */
  onGap(listener: () => void): () => void;
  /** A page of the topic's history, oldest first. */
  history(
    options?: { before?: number; limit?: number },
  ): Promise<(TopicEvent<Events> & { offset: number })[]>;
  unsubscribe(): void;
}

/** What a subscription needs from its client. */
export interface SubscriptionHost {
  readonly outbox: Outbox;
  call(route: string, msg?: unknown): Promise<unknown>;
  delay(failures: number): number;
  subscriptionsTo(topic: string): ClientSubscription[];
  /** It has ended. `error` is given unless that was by `unsubscribe`. */
  forget(subscription: ClientSubscription, error?: ClientError): void;
}

export class ClientSubscription extends State<SubscriptionState> implements Subscription {
  readonly topic: string;
  readonly ready: Promise<void>;
  position: Position | undefined;

  readonly #host: SubscriptionHost;
  readonly #keep: number;
  readonly #events = new Listeners<[TopicEvent]>();
  readonly #gaps = new Listeners<[]>();
  #members = new Map<string, Member>();
  readonly #settle: (error?: ClientError) => void;
  #wasLive = false;
  #failures = 0;
  #retry: ReturnType<typeof setTimeout> | undefined;

  constructor(host: SubscriptionHost, topic: string, { since, keep = 100 }: SubscribeOptions) {
    super({ status: "pending", events: [], members: [] });
    this.#host = host;
    this.#keep = keep;
    this.topic = topic;
    this.position = since;
    let settle: (error?: ClientError) => void;
    this.ready = new Promise((resolve, reject) => settle = (e) => e ? reject(e) : resolve());
    this.#settle = (error) => settle(error);
    // Nobody has to wait for it.
    this.ready.catch(() => {});
  }

  on(name: string, listener: (msg: unknown, offset: number | undefined) => void): () => void {
    return this.#events.add(({ event, msg, offset }) => event === name && listener(msg, offset));
  }

  readonly onGap = this.#gaps.add;

  async history(options?: object): ReturnType<Subscription["history"]> {
    return (await this.#host.call(this.route("history"), options) as { events: [] }).events;
  }

  readonly unsubscribe = (): void => this.end();

  route(verb: string): string {
    return `${this.topic.replace(/\/$/, "")}/$${verb}`;
  }

  /** Asks the server for everything after its position. Until the answer, frames are ignored. */
  request(): void {
    const { outbox } = this.#host;
    this.pause();
    if (!outbox.open || this.#status === "ended") return;
    outbox.add(
      { route: this.route("subscribe"), msg: { since: this.position } },
      "link",
      (error) => {
        if (!outbox.open || this.#status === "ended") return;
        // On a new connection, its credentials may still be on their way.
        const early = error.code === "unauthenticated" && this.#wasLive;
        if (!isUndecided(error) && !early) return this.end(error);
        this.#retry = setTimeout(() => this.request(), this.#host.delay(this.#failures++));
        this.update({ error });
      },
      (frame) => this.greeted((frame as { msg?: Greeting }).msg ?? {}),
    );
  }

  pause(): void {
    clearTimeout(this.#retry);
    if (this.#status === "live") this.update({ status: "pending" });
  }

  greeted({ position, recovered, members = [] }: Greeting): void {
    if (this.#status === "ended") return;
    const gap = !recovered && (this.#wasLive || this.position);
    if (!recovered) this.position = position;
    this.#wasLive = true;
    this.#failures = 0;
    this.#members = new Map(members.map((member) => [member.id, member]));
    this.update({ status: "live", members, error: undefined });
    this.#settle();
    if (gap) this.#gaps.emit();
    for (const other of this.#host.subscriptionsTo(this.topic)) {
      // The server has one replay for a topic, and this one has taken the place of the other's.
      if (other.#status === "live" && other.#offset < this.#offset) other.request();
    }
  }

  receive(frame: TopicFrame): void {
    if (this.#status !== "live") return;
    if (frame.type === "unsubscribed") {
      if (frame.reason === "gap") return this.request();
      return this.end(new ClientError(frame.reason, `The server ended ${this.topic}.`));
    }
    if (frame.type === "presence") {
      for (const id of frame.left) this.#members.delete(id);
      for (const each of frame.joined.concat(frame.updated ?? [])) this.#members.set(each.id, each);
      return this.update({ members: [...this.#members.values()] });
    }
    if (frame.type !== "event" && frame.type !== "skip") return;
    const { offset } = frame;
    if (offset !== undefined && this.position) {
      // Another subscription to this topic can make the server go back, or leap ahead.
      if (offset <= this.position.offset) return;
      if (offset > this.position.offset + 1) return this.request();
      this.position = { epoch: this.position.epoch, offset };
    }
    if (frame.type === "skip") return;
    const event = { event: frame.event, msg: frame.msg, offset };
    if (this.#keep) {
      this.update({ events: [...this.getSnapshot().events, event].slice(-this.#keep) });
    }
    this.#events.emit(event);
  }

  end(error?: ClientError): void {
    if (this.#status === "ended") return;
    clearTimeout(this.#retry);
    this.#host.forget(this, error);
    this.update({ status: "ended", members: [], error });
    this.#settle(error ?? new ClientError("closed", `${this.topic} was unsubscribed.`));
  }

  get #offset(): number {
    return this.position?.offset ?? 0;
  }

  get #status(): SubscriptionState["status"] {
    return this.getSnapshot().status;
  }
}

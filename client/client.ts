import { call, type CallOptions, type SendOptions } from "./calls.ts";
import { ClientError, isUndecided } from "./error.ts";
import type { Frame, TopicFrame } from "./frames.ts";
import { type Binder, Identity } from "./identity.ts";
import { Listeners, type Observable } from "./observable.ts";
import { checkOptions } from "./options.ts";
import {
  type ConnectionState,
  ReconnectingSocket,
  type SocketOptions,
} from "./reconnecting-socket.ts";
import { Refresher } from "./refresh.ts";
import { fill, topicName } from "./route.ts";
import { SendQueue } from "./send-queue.ts";
import { StateCopy } from "./state-copy.ts";
import { stream, type StreamOptions } from "./stream.ts";
import type { SubscribeOptions, Subscription } from "./subscription-types.ts";
import { ClientSubscription, type SubscriptionHost } from "./subscription.ts";
import type * as T from "./types.ts";

/** `Given` is the type of the client that `onOpen` receives, such as `Client<Routes>`. */
export interface ClientOptions<Given = never> extends SocketOptions {
  /** The default time limit for a call, in ms. 30 s by default. */
  timeout?: number;
  /** How many packets may be queued while the client is offline. 1,000 by default. */
  queue?: number;
  /** Runs on each new connection. The user's other calls wait until it signs in via `client`. */
  onOpen?(client: Given): unknown;
  /** Extra keys to add to every packet. */
  meta?: Record<string, unknown>;
}

/** A connection that reconnects by itself. Each `on…` method returns a function that stops it. */
export interface Client<Routes = T.Untyped> {
  readonly state: Observable<ConnectionState>;
  /** Sends a packet, and resolves with the reply. */
  call<Route extends T.CallRoute<Routes>>(
    route: Route,
    ...rest: T.Arguments<Routes, Route, CallOptions>
  ): Promise<T.Reply<Routes, Route>>;
  /** Sends a packet that gets no answer. An error goes to `onError`. */
  send<Route extends T.CallRoute<Routes>>(
    route: Route,
    ...rest: T.Arguments<Routes, Route, SendOptions>
  ): void;
  /** Yields a streaming action's chunks. Leaving the loop cancels the stream. */
  stream<Route extends T.StreamRoute<Routes>>(
    route: Route,
    ...rest: T.Arguments<Routes, Route, StreamOptions>
  ): AsyncGenerator<T.Chunk<Routes, Route>, T.StreamReply<Routes, Route>>;
  subscribe<Route extends T.TopicRoute<Routes>>(
    topic: Route,
    ...rest: T.WithParams<
      Routes,
      Route,
      SubscribeOptions<T.Events<Routes, Route>, T.Data<Routes, Route>>
    >
  ): Subscription<
    T.Events<Routes, Route>,
    T.Info<Routes, Route>,
    T.Data<Routes, Route>,
    T.Value<Routes, Route>
  >;
  /** Listens to an event that is sent to this connection directly. */
  on<Name extends keyof T.Direct<Routes>>(
    event: Name,
    listener: (msg: T.Direct<Routes>[Name]) => void,
  ): () => void;
  on<Msg = unknown>(event: T.AnyEventOf<Routes>, listener: (msg: Msg) => void): () => void;
  /** Listens for subscriptions that the server makes. */
  onSubscribed(listener: (subscription: Subscription) => void): () => void;
  /** Listens for errors that no call is waiting for. Without a listener, they go to the console. */
  onError(listener: (error: ClientError) => void): () => void;
  /** Sends raw text, in a WebSocket message of its own. */
  sendText(text: string): void;
  /** Listens for raw text: messages that are not Topicwire frames. */
  onText(listener: (text: string) => void): () => void;
  /** Closes the connection, and does not reconnect. */
  close(): void;
}

type Filled = { params?: T.Params };

/** Connects to a server. For typed routes, pass the `Routes` type from `topics.gen.ts`. */
export function connect<Routes = T.Untyped>(
  url: string | URL,
  options: ClientOptions<NoInfer<Client<Routes & T.WithBytes>>> & { bytes: true },
): Client<Routes & T.WithBytes>;
export function connect<Routes = T.Untyped>(
  url: string | URL,
  options?: ClientOptions<NoInfer<Client<Routes>>>,
): Client<Routes>;
export function connect<Routes>(
  url: string | URL,
  options: ClientOptions<unknown> = {},
): Client<Routes> {
  checkOptions(
    "connect",
    options,
    "token backoff patience bytes lazy fallback WebSocket timeout queue onOpen meta",
  );
  checkOptions("backoff", options.backoff ?? {}, "min max");
  const { onOpen } = options;
  const topics = new Map<string, Set<ClientSubscription>>();
  const direct = new Listeners<[string, unknown]>();
  const serverSubscribed = new Listeners<[Subscription]>();
  const errors = new Listeners<[ClientError]>();
  const texts = new Listeners<[string]>();
  const subscriptions = (): ClientSubscription[] =>
    [...topics.values()].flatMap((each) => [...each]);
  const report = (error: ClientError): void => void (errors.emit(error) || console.error(error));

  const socket: ReconnectingSocket = new ReconnectingSocket(url, options, {
    opened(welcome) {
      sendQueue.opened(welcome, () => {
        const known = subscriptions();
        identity.connected(welcome.user, socket.patience, onOpen && open);
        for (const each of known) each.request();
      });
      refresher.plan(welcome.expiresIn);
    },
    frame: route,
    text: (text) => texts.emit(text),
    lost(code, error) {
      refresher.plan();
      identity.disconnected();
      sendQueue.lost(code, error);
      for (const each of subscriptions()) {
        each.copy.interrupt();
        if (error) each.end(error);
        else each.pause();
      }
    },
  });
  const identity: Identity = new Identity({
    unanswered: () => sendQueue.unanswered(),
    mayFlush: () => sendQueue.scheduleFlush(),
    userChanged: resetForNewUser,
  }, !!onOpen?.length);
  const sendQueue = new SendQueue(socket, identity, options);
  const refresher = new Refresher(sendQueue, options.token);

  const host: SubscriptionHost = {
    sendQueue,
    identity,
    subscriptionsTo: (topic) => [...topics.get(topic) ?? []],
    call: async (route, msg, own: CallOptions & Filled = {}) => {
      checkOptions("call", own, "params meta signal timeout retry");
      const timeout = own.timeout ?? options.timeout ?? 30_000;
      return await call(sendQueue, fill(route, own.params), msg, { ...own, timeout });
    },
    leave,
    forget(subscription, error) {
      const others = topics.get(subscription.topic)!;
      others.delete(subscription);
      if (others.size > 0) return;
      topics.delete(subscription.topic);
      // Unsubscribe even after a refusal, if an earlier request subscribed on the server.
      if (!error || subscription.copy.subscribed) leave(subscription);
    },
  };

  function open(bind: Binder): unknown {
    const own: Record<string, unknown> = { ...client };
    for (const name of ["call", "send", "stream", "subscribe"] as const) {
      own[name] = bind(client[name] as () => unknown);
    }
    return onOpen!(own);
  }

  /** Unsubscribes, retrying until that works, the socket closes or the topic is wanted again. */
  function leave(subscription: ClientSubscription, failures: number = 0): void {
    if (!sendQueue.open || topics.has(subscription.topic)) return;
    sendQueue.add({ route: subscription.route("unsubscribe") }, "control", (error) => {
      if (!sendQueue.open) return;
      if (isUndecided(error)) setTimeout(leave, socket.delay(failures), subscription, failures + 1);
      else report(error);
    }, () => {});
  }

  /** Clears every subscription, so that the new user sees none of the previous user's data. */
  function resetForNewUser(): void {
    const known = subscriptions();
    for (const some of topics.values()) {
      const copy = new StateCopy();
      for (const each of some) each.copy = copy;
    }
    for (const each of known) each.empty();
    // While a connection is opening, its `opened` handler resubscribes instead.
    if (!identity.isOpening) { for (const each of known) each.request(); }
  }

  function follow(topic: string, own: SubscribeOptions): ClientSubscription {
    const subscription = new ClientSubscription(host, topic, own);
    topics.set(topic, (topics.get(topic) ?? new Set()).add(subscription));
    return subscription;
  }

  function route(frame: Frame): void {
    if (frame.type === "user") identity.signedIn(frame.user);
    else if (frame.type === "subscribed" && !topics.has(frame.topic)) {
      const subscription = follow(frame.topic, {});
      subscription.begin(frame.msg);
      if (!serverSubscribed.emit(subscription)) topics.delete(frame.topic);
      else if (frame.msg.state) subscription.reload();
    } else if (frame.type === "state") {
      const all = host.subscriptionsTo(frame.topic);
      const change = all[0]?.copy.receive(frame);
      for (const each of all) each.stateChanged(change);
    } else if ("topic" in frame) {
      for (const each of host.subscriptionsTo(frame.topic!)) each.receive(frame as TopicFrame);
    } else if (frame.type === "event") direct.emit(frame.event, frame.msg);
    else if ("id" in frame && /^(reply|chunk|stream|error)$/.test(frame.type)) {
      sendQueue.answered(frame);
    } else if (frame.type === "error") {
      report(new ClientError(frame.error.code, frame.error.message, frame.error.issues));
    }
  }

  const client: Client = {
    state: socket.state,
    call: host.call,
    send(route, msg, own: SendOptions & Filled = {}) {
      checkOptions("send", own, "params meta");
      sendQueue.add({ ...own.meta, route: fill(route, own.params), msg }, "send", report);
    },
    stream(route, msg, own: StreamOptions & Filled = {}) {
      checkOptions("stream", own, "params meta signal timeout retry key");
      return stream(sendQueue, fill(route, own.params), msg, own);
    },
    subscribe(topic, own = {}) {
      checkOptions("subscribe", own, "params since last keep reduce");
      if (socket.status === "closed") throw new ClientError("closed", "The client was closed.");
      socket.start();
      const subscription = follow(topicName(fill(topic, own.params)), own);
      subscription.request();
      return subscription;
    },
    on(name: string, listener: (msg: never) => void) {
      socket.start();
      return direct.add((event, msg) => event === name && listener(msg as never));
    },
    onSubscribed: (listener) => (socket.start(), serverSubscribed.add(listener)),
    onError: errors.add,
    sendText: (text) => void sendQueue.add(text, "raw", report),
    onText: (listener) => (socket.start(), texts.add(listener)),
    close() {
      sendQueue.flush();
      socket.close();
    },
  };
  return client as unknown as Client<Routes>;
}

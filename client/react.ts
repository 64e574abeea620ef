"use client";

/**
 * React hooks for Topicwire's client.
 *
 * @module
 */

import { useEffect, useInsertionEffect, useMemo, useRef, useSyncExternalStore } from "react";
import type { Client } from "./client.ts";
import { checkOptions } from "./options.ts";
import type { ConnectionState } from "./reconnecting-socket.ts";
import { fill, topicName } from "./route.ts";
import type { SubscribeOptions, SubscriptionState, TopicEvent } from "./subscription-types.ts";
import { PENDING } from "./subscription.ts";
import { TopicStore } from "./topic-store.ts";
import type * as T from "./types.ts";

export interface Switch {
  /** If `false`, the hook does not subscribe, and `params` may be incomplete. */
  enabled?: boolean;
}

export type Switchable<Routes, Route, Options> =
  | T.WithParams<Routes, Route, Options & Switch>
  | [
    options: Options & Required<Switch> & {
      params?: { [Name in T.ParamNames<Route>]?: string | number | null };
    },
  ];

type Given = SubscribeOptions & Switch & {
  params?: Partial<Record<string, string | number | null>>;
};

const CONNECTING: ConnectionState = { status: "connecting" };

/** Subscribes while the component is mounted, and returns the subscription's snapshot. */
export function useTopic<Routes, Route extends T.TopicRoute<Routes>>(
  client: Client<Routes>,
  topic: Route,
  ...rest: Switchable<
    Routes,
    Route,
    SubscribeOptions<T.Events<Routes, Route>, T.Data<Routes, Route>>
  >
): SubscriptionState<
  T.Events<Routes, Route>,
  T.Info<Routes, Route>,
  T.Data<Routes, Route>,
  T.Value<Routes, Route>
>;
export function useTopic(client: Client, topic: string, options: Given = {}): SubscriptionState {
  const store = useStore(client, topic, options);
  return useSyncExternalStore(store.subscribe, store.getSnapshot, () => PENDING);
}

/** Calls `listener` for each `event` on the topic, without re-rendering the component. */
export function useEvent<
  Routes,
  Route extends T.TopicRoute<Routes>,
  Name extends keyof T.Events<Routes, Route>,
>(
  client: Client<Routes>,
  topic: Route,
  event: Name,
  listener: (msg: T.Events<Routes, Route>[Name], offset: number | undefined) => void,
  ...rest: Switchable<Routes, Route, unknown>
): void;
export function useEvent(
  client: Client,
  topic: string,
  event: string,
  listener: (msg: unknown, offset: number | undefined) => void,
  options: Given = {},
): void {
  const store = useStore(client, topic, { ...options, keep: 0 });
  const latest = useLatest({ store, event, listener });
  useEffect(() =>
    store.on(event, (msg, offset) => {
      // Ignore an event that arrives after a render with new params, but before the cleanup.
      const now = latest.current;
      if (now.store === store && now.event === event) now.listener(msg, offset);
    }), [store, event]);
  useEffect(() =>
    store.subscribe(() => {
      const { error } = store.getSnapshot();
      // Log the error, because this hook has no return value to report it in.
      if (error && error.code !== "closed") console.error(error);
    }), [store]);
}

/** Returns the state of the client's connection. Using this hook connects a lazy client. */
export function useStatus<Routes>(client: Client<Routes>): ConnectionState {
  useEffect(() => client.onText(() => {})(), [client]);
  return useSyncExternalStore(client.state.subscribe, client.state.getSnapshot, () => CONNECTING);
}

/** Makes a new store in the render that changes the topic, so the old topic's data never shows. */
function useStore(client: Client, route: string, options: Given): TopicStore {
  checkOptions("The hook", options, "params enabled since last keep reduce");
  const { enabled = true, params, since, last, keep } = options;
  const topic = enabled ? topicName(fill(route, params as T.Params)) : undefined;
  const latest = useLatest({ topic, reduce: options.reduce });
  const reduce = (data: unknown, event: TopicEvent): unknown => {
    const now = latest.current;
    return now.reduce && now.topic === topic ? now.reduce(data, event) : data;
  };
  // `since` is not a dependency, because it only sets where the subscription starts.
  return useMemo(() => new TopicStore(client, topic, { since, last, keep, reduce }), [
    client,
    topic,
    last,
    keep,
  ]);
}

function useLatest<Value>(value: Value): { readonly current: Value } {
  const ref = useRef(value);
  useInsertionEffect(() => void (ref.current = value));
  return ref;
}

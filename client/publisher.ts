/**
 * Publishes from another process, through the publish API.
 *
 * @module
 */

import { toJson } from "./bytes.ts";
import { ClientError } from "./error.ts";
import { checkOptions } from "./options.ts";
import { fill } from "./route.ts";
import type * as T from "./types.ts";

export interface PublisherOptions {
  /** The server's address. `/api/publish` is added unless it has a path. */
  url: string | URL;
  key: string;
  /** On Cloudflare, the shard to publish in. By default, the server's `shard()` chooses. */
  shard?: string;
  /** How many times to retry after a network error or a 5xx. 2 by default. */
  retries?: number;
  /** The time limit for each attempt, in ms. 10 s by default. */
  timeout?: number;
}

/** One item of a request to the publish API. */
export type Publishing =
  | (
    & ({ topic: string } | { pattern: string } | { user: string } | { connection: string })
    & { event: string; msg?: unknown }
  )
  | { emit: string; msg?: unknown }
  | { topic: string; set: string; value: unknown; ttl?: number }
  | { topic: string; delete: string };

export interface Keyed {
  /** Calls with the same key take effect once. By default, only automatic retries share a key. */
  idempotencyKey?: string;
}

export interface Publisher<Routes = T.Untyped> {
  publish<Route extends T.TopicRoute<Routes>, Name extends keyof T.Published<Routes, Route>>(
    topic: Route,
    event: Name,
    msg: T.Published<Routes, Route>[Name],
    ...rest: T.WithParams<Routes, Route, Keyed>
  ): Promise<void>;
  /** Sets a key of a topic's state. */
  set<Route extends T.TopicRoute<Routes>>(
    topic: Route,
    key: string,
    value: T.Given<Routes, Route>,
    ...rest: T.WithParams<Routes, Route, Keyed & { ttl?: number }>
  ): Promise<void>;
  /** Deletes a key of a topic's state. */
  delete<Route extends T.TopicRoute<Routes>>(
    topic: Route,
    key: string,
    ...rest: T.WithParams<Routes, Route, Keyed>
  ): Promise<void>;
  /** Sends one item or a list. If any item of a list is invalid, none takes effect. */
  send(items: Publishing | readonly Publishing[], options?: Keyed): Promise<void>;
}

/** For typed routes, pass the `Routes` type from `topics.gen.ts`. Failures are `ClientError`s. */
export function createPublisher<Routes = T.Untyped>(options: PublisherOptions): Publisher<Routes> {
  checkOptions("createPublisher", options, "url key shard retries timeout");
  const { key, retries = 2, timeout = 10_000 } = options;
  const url = new URL(options.url);
  url.protocol = url.protocol.replace("ws", "http");
  if (url.pathname === "/") url.pathname = "/api/publish";
  if (options.shard) url.searchParams.set("shard", options.shard);

  /** Returns undefined on success. Otherwise returns the error, and whether a retry may help. */
  async function post(body: string, headers: Headers): Promise<[ClientError, boolean] | undefined> {
    try {
      const signal = AbortSignal.timeout(timeout);
      const response = await fetch(url, {
        method: "POST",
        headers,
        body,
        signal,
        redirect: "manual",
      });
      const { error, published } = await response.json().catch(() => null) ?? {};
      if (response.ok && published) return undefined;
      const transient = response.status >= 500;
      const { code = transient ? "unavailable" : "not_found", issues } = error ?? {};
      const message = error?.message ??
        `No publish API answered at ${url.href} (HTTP ${response.status}).`;
      return [new ClientError(code, message, issues), transient];
    } catch (error) {
      return [new ClientError("outcome_unknown", `${url.href} did not answer: ${error}`), true];
    }
  }

  const send: Publisher["send"] = async (items, own = {}) => {
    checkOptions("The publisher", own, "idempotencyKey params ttl");
    const { idempotencyKey = crypto.randomUUID() } = own;
    if (typeof idempotencyKey !== "string") throw new TypeError("idempotencyKey must be a string.");
    const body = toJson(items, true);
    const headers = new Headers({
      "authorization": `Bearer ${key}`,
      "content-type": "application/json",
      "idempotency-key": idempotencyKey,
    });
    for (let tries = 0;; tries++) {
      const [failure, transient] = await post(body, headers) ?? [];
      if (!failure) return;
      if (!transient || tries >= retries) throw failure;
      await new Promise((resolve) => setTimeout(resolve, 200 * 2 ** tries));
    }
  };

  const publisher: Publisher = {
    send,
    publish: async (topic, event, msg, own = {}) =>
      await send({ topic: fill(topic, own.params), event: String(event), msg }, own),
    set: async (topic, key, value, own = {}) =>
      await send({ topic: fill(topic, own.params), set: key, value, ttl: own.ttl }, own),
    delete: async (topic, key, own = {}) =>
      await send({ topic: fill(topic, own.params), delete: key }, own),
  };
  return publisher as unknown as Publisher<Routes>;
}

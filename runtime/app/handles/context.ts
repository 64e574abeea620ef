import type { App } from "../../api/app.ts";
import type { Connection, User } from "../../api/connection.ts";
import type { Context, ContextMembers } from "../../api/context.ts";
import type { RawParams, Topic } from "../../api/topic.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import type { Call } from "../../dispatch/call.ts";
import type { TopicAddress } from "../../routing/resolve.ts";
import type { Cause } from "./cause.ts";

export interface Handles {
  app(cause: Cause | undefined): App;
  topic(address: TopicAddress, cause?: Cause): Topic;
}

export class ContextHandle implements Omit<Context, keyof ContextMembers> {
  readonly #handles: Handles;
  readonly #connection: LiveConnection;
  readonly #address: TopicAddress | undefined;
  readonly #call: Call | undefined;
  #topic: Topic | undefined;
  #app: App | undefined;
  #meta: Record<string, unknown> | undefined;
  msg: unknown;
  params: RawParams;
  readonly route: string;

  /** `call` is undefined for a hook that was not triggered by a packet of this connection. */
  constructor(
    handles: Handles,
    connection: LiveConnection,
    address: TopicAddress | undefined,
    params: RawParams,
    call: Call | undefined,
  ) {
    this.#handles = handles;
    this.#connection = connection;
    this.#address = address;
    this.#call = call;
    this.msg = call?.context ? call.context.msg : call?.packet.msg;
    this.params = params;
    this.route = call ? call.destination.route : address!.name;
  }

  /** The cache key for plugin-added members, so that a packet's handler and hooks share them. */
  static identity(c: ContextHandle): object {
    return c.#call ?? c;
  }

  get meta(): Record<string, unknown> {
    return this.#call ? this.#call.meta : this.#meta ??= {};
  }

  get pattern(): string | undefined {
    return this.#call ? this.#call.destination.pattern : this.#address!.pattern;
  }

  get routeName(): string | undefined {
    const call = this.#call;
    return call?.context === this as object
      ? call!.destination.name
      : this.#address!.definition?.entry?.name;
  }

  get connection(): Connection {
    return this.#connection.handle;
  }

  get user(): User | undefined {
    return this.#connection.user;
  }

  get topic(): Topic | undefined {
    return this.#topic ??= this.#address &&
      this.#handles.topic(this.#address, this.#cause());
  }

  get app(): App {
    return this.#app ??= this.#handles.app(this.#cause());
  }

  get signal(): AbortSignal {
    return (this.#call ?? this.#connection).signal;
  }

  #cause(): Cause | undefined {
    const call = this.#call;
    // Only the handler's publishes are deduplicated, since a retried packet may not rerun a hook.
    return call && { call, run: call.context === this as object ? call : undefined };
  }
}

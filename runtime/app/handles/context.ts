import type { App } from "../../api/app.ts";
import type { Connection, User } from "../../api/connection.ts";
import type { Context, ContextMembers } from "../../api/context.ts";
import type { RawParams, Topic } from "../../api/topic.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import type { TopicAddress } from "../../routing/resolve.ts";
import type { Call } from "../../dispatch/call.ts";
import type { PublishNames } from "../../dispatch/keyed.ts";

/** What a handle was given out for. */
export interface Cause {
  readonly call?: Call;
  /** Names the publishes through the handle, if the work may be run again. */
  readonly run?: { readonly publishes: PublishNames | undefined };
}

export class ContextHandle implements Omit<Context, keyof ContextMembers> {
  readonly #connection: LiveConnection;
  readonly #address: TopicAddress | undefined;
  readonly #call: Call | undefined;
  #topic: Topic | undefined;
  #app: App | undefined;
  #meta: Record<string, unknown> | undefined;
  msg: unknown;
  params: RawParams;
  readonly route: string;

  /** Without a `call`, it is for a hook that no packet of this connection has caused. */
  constructor(
    connection: LiveConnection,
    address: TopicAddress | undefined,
    params: RawParams,
    call: Call | undefined,
  ) {
    this.#connection = connection;
    this.#address = address;
    this.#call = call;
    this.msg = call?.context ? call.context.msg : call?.packet.msg;
    this.params = params;
    this.route = call ? call.destination.route : address!.name;
  }

  /** A packet's handler and hooks share the members that plugins have added. */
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
      this.#connection.core.topic(this.#address, this.#cause());
  }

  get app(): App {
    const { core } = this.#connection;
    return this.#app ??= this.#call ? core.appFor(core.scope, this.#cause()) : core.app;
  }

  get signal(): AbortSignal {
    return (this.#call ?? this.#connection).signal;
  }

  #cause(): Cause | undefined {
    const call = this.#call;
    // A hook need not run again when its packet does, so its publishes are not counted with those.
    return call && { call, run: call.context === this as object ? call : undefined };
  }
}

/** The context for one of a topic's hooks. `cause` counts only if it is this connection's. */
export function hookContext(
  connection: LiveConnection,
  topic: TopicAddress,
  cause?: Call,
): Context {
  const call = cause?.connection === connection ? cause : undefined;
  return new connection.core.extensions.Context(connection, topic, topic.params, call);
}

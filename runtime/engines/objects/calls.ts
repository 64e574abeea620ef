// The calls between the Durable Objects of a shard. A gateway holds sockets and runs handlers. A
// home owns a share of the topics and keys, and sends `TopicUpdate` to the gateways that watch them.

import type { Json } from "../../api/protocol.ts";
import type {
  Appended,
  AppendOptions,
  Page,
  Position,
  Range,
  Retention,
} from "../../api/store-driver.ts";
import type { Lineage } from "../../state/positions.ts";
import type { Entry, Stamp, Value } from "../../state/state-map.ts";
import type { Cursor, RowPage } from "../../stores/durable/transfer.ts";
import type { Publication, Recording, TopicFeatures } from "../engine.ts";
import type { HistoryHead } from "../history/runs.ts";
import type { ListedMember, OperationName, OperationTarget } from "../operations.ts";
import type { Layout, NodeName } from "./layout.ts";

export type Membership = { readonly info?: Json } | "left";

/** The latest change of each key that has changed since a version, or as many of them as fit. */
export interface StatePage {
  readonly run: string;
  readonly after: number;
  readonly entries: readonly Entry[];
  readonly more: boolean;
  readonly head: Stamp;
  readonly floor: number;
}

/** An update about a topic, sent by the topic's home to a gateway that has subscribers. */
export type TopicUpdate =
  /** Answers a `watch`. The gateway gets every update from this point on. */
  | {
    readonly kind: "start";
    readonly token: string;
    readonly position?: Position;
    readonly members?: readonly ListedMember[];
  }
  | { readonly kind: "event"; readonly publication: Publication; readonly position?: Position }
  /** History has reached this position. The gateway fetches any events that it has not received. */
  | { readonly kind: "head"; readonly position: Position }
  /** The topic has missed an event, so its subscribers must get a gap. */
  | { readonly kind: "gap" }
  /** Includes the previous membership, `was`, because a gateway forgets it when it sleeps. */
  | {
    readonly kind: "member";
    readonly id: string;
    readonly was: Membership;
    readonly now: Membership;
  }
  | { readonly kind: "state"; readonly page: StatePage };

export type Item =
  | (TopicUpdate & { readonly topic: string })
  /** Updates for any of this home's topics may have been lost. */
  | { readonly kind: "lost" };

/** Consecutive items, numbered from `first`. A home starts a new `stream` each time it wakes. */
export interface Parcel {
  readonly stream: string;
  readonly first: number;
  readonly items: readonly Item[];
}

export interface HomeEnclosure {
  /** The updates that are queued for the calling gateway. */
  readonly parcel: Parcel | undefined;
  /** The gateways that the home could not reach, which may lack the updates from these calls. */
  readonly behind: readonly number[];
}

export type Receipt = readonly [stream: string, n: number];

/** Identifies the gateway in each batch of calls to a home, and acknowledges received items. */
export interface GatewaySender {
  readonly node: NodeName;
  /** Changes each time the gateway wakes. */
  readonly session: string;
  readonly received: Receipt | undefined;
}

export type OwnedEntry = Value & { readonly key: string };

/** A state write as JSON. An update's function cannot be sent, so it is a compare-and-set. */
export type SentWrite =
  & { readonly key: string; readonly once?: string }
  & (
    | { readonly kind: "set"; readonly value: Value }
    | { readonly kind: "update"; readonly old: Partial<Value> | "never"; readonly json: Json }
    | { readonly kind: "delete"; readonly only?: Value }
  );

export type Written =
  | { readonly kind: "done"; readonly json: Json; readonly run: string; readonly version: number }
  | { readonly kind: "differs"; readonly held: Value };

type OfTopic<More = unknown> = { readonly topic: string } & More;

export interface HomeCalls extends TopicCalls, KeyCalls {
  /**
   * Does nothing, but like any call it brings back the gateway's queued updates. A home answers
   * only after it has copied its rows from the object that served the shard before it had homes.
   */
  ping(args: object): void;
}

export interface TopicCalls {
  watch(args: OfTopic<{ has: TopicFeatures; token: string }>): void;
  unwatch(args: OfTopic): void;
  /** Returns the indexes of the gateways that have subscribers to the topic. */
  watchers(args: OfTopic): number[];
  position(args: OfTopic<{ retention: Retention }>): HistoryHead;
  voidPositions(args: OfTopic): void;
  /** Returns `false` if the publish is a duplicate. */
  publish(args: { publication: Publication; recording: Recording | undefined }): boolean;
  /** Sends the topic's latest position and state to its gateways, after a write that failed. */
  announce(args: OfTopic): void;
  join(args: OfTopic<{ id: string; info: Json }>): void;
  leave(args: OfTopic<{ id: string }>): void;
  /** Returns undefined for a topic without presence. */
  members(args: OfTopic): ListedMember[] | undefined;
  /**
   * Returns the changes since version `after`, or from the start if `run` is not the current run.
   * `owner` is true if the caller has owned entries that the home may need to restore.
   */
  readState(
    args: OfTopic<{ run: string | undefined; after: number; owner: boolean }>,
  ): StatePage & Lineage;
  writeState(args: OfTopic<{ write: SentWrite }>): Written;
}

export interface KeyCalls {
  /** Implements `Locks.claim`. `token` identifies the claim, which lasts for at most `ms`. */
  claim(
    args: { key: string; token: string; ms: number; lookOnly: boolean },
  ): { answer: string } | "claimed" | "free" | "busy";
  settle(args: { key: string; token: string; answer: string | undefined }): void;
  /** Returns the gateway that holds the lease. With `ms`, first tries to take or renew it. */
  lease(args: { name: string; ms?: number }): number | undefined;
  tally(args: { name: string; windowMs: number; limit: number | undefined }): number;

  get(args: { key: string }): string | undefined;
  set(args: { key: string; text: string; ttl: number | undefined }): void;
  add(args: { key: string; text: string; ttl: number | undefined }): boolean;
  delete(args: { key: string }): boolean;
  list(args: { prefix: string; after: string | undefined; limit: number }): [string, string][];
  head(args: { log: string }): Position;
  append(args: { log: string; text: string; options: AppendOptions | undefined }): Appended;
  read(args: { log: string; range: Range }): Page;
  drop(args: { log: string }): void;
}

export type Identity = Pick<GatewaySender, "node" | "session">;

export interface GatewayCalls {
  /** Answers without starting the application. */
  identify(args: object): Identity;
  /** Starts the application, so that its timers run. */
  start(args: object): void;
  /** Whether the deployed code no longer makes it a gateway. If so, it has closed its sockets. */
  hasRetired(args: object): boolean;
  /** Delivers updates. The gateway discards them if its name is no longer `node`. */
  deliver(args: { home: number; node: NodeName; parcel: Parcel }): Identity;
  /** Returns the state entries that the gateway's subscribers own, for a home that restarted. */
  owned(args: OfTopic<{ node: NodeName }>): Identity & { entries: OwnedEntry[] };
  /** Makes the gateway fetch its queued updates from these homes before any later operation. */
  catchUp(args: { homes: readonly number[] }): void;
  /** If the caller is `starting`, the callee does not wait for its own start: it could deadlock. */
  operate(args: { name: OperationName; args: OperationTarget; starting: boolean }): unknown;
}

/** Calls to the registrar: the object that served the whole shard before it had homes. */
export interface RegistrarCalls {
  /** Returns the reason for refusing, if the layout does not fit the shard's data. */
  join(args: { shard: string; layout: Layout }): string | undefined;
  /** Returns a page of one home's share of the rows from before the shard had homes. */
  rows(args: { home: number; from: Cursor }): RowPage;
}

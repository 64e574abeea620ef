// What the objects of a shard ask of each other.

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
import type { Publication, Recording, Watching } from "../engine.ts";
import type { HistoryHead } from "../history/runs.ts";
import type { ListedMember, OperationName, Subject } from "../operations.ts";
import type { Layout, NodeName } from "./layout.ts";

/** What a topic's home says of a member. */
export type Membership = { readonly info?: Json } | "left";

/** The latest change of each key that has changed since a version, or as many of them as fit. */
export interface StatePage {
  readonly run: string;
  readonly after: number;
  readonly entries: readonly Entry[];
  readonly more: boolean;
  readonly head: Stamp;
  /** Deletions up to this version have been forgotten. */
  readonly floor: number;
}

/** What a home tells a gateway about a topic. */
export type News =
  /** Answers a `watch`. All that follows is news to the gateway. */
  | {
    readonly kind: "start";
    readonly token: string;
    readonly position?: Position;
    readonly members?: readonly ListedMember[];
  }
  | { readonly kind: "event"; readonly publication: Publication; readonly position?: Position }
  /** Events up to here have been recorded, and some may not have been sent. */
  | { readonly kind: "head"; readonly position: Position }
  /** An event has passed the topic by. */
  | { readonly kind: "gap" }
  /** A gateway that has slept does not know what the member `was`. */
  | {
    readonly kind: "member";
    readonly id: string;
    readonly was: Membership;
    readonly now: Membership;
  }
  | { readonly kind: "state"; readonly page: StatePage };

export type Item =
  | (News & { readonly topic: string })
  /** News of any of the home's topics may have gone missing. */
  | { readonly kind: "lost" };

/** Items in a row. A home numbers them within a `stream`, which is new each time that it wakes. */
export interface Parcel {
  readonly stream: string;
  readonly first: number;
  readonly items: readonly Item[];
}

/** What goes with a home's results. */
export interface HomeEnclosure {
  /** The caller's own news. */
  readonly parcel: Parcel | undefined;
  /** The gateways that the home could not reach, and that may lack the news of these results. */
  readonly behind: readonly number[];
}

/** An item's stream and number. */
export type Receipt = readonly [stream: string, n: number];

/** What a gateway says of itself in each batch to a home. */
export interface GatewaySender {
  readonly node: NodeName;
  /** Is new each time that the gateway wakes. */
  readonly session: string;
  readonly received: Receipt | undefined;
}

export type OwnedEntry = Value & { readonly key: string };

/** A write to state, fit to travel. A function cannot, so an update says what it has made of what. */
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
   * Does nothing. The reply brings a gateway the news that the home has for it, as every reply does.
   * A home answers only once it has copied its rows from the single object.
   */
  ping(args: object): void;
}

export interface TopicCalls {
  watch(args: OfTopic<{ has: Watching; token: string }>): void;
  unwatch(args: OfTopic): void;
  /** The gateways that have subscribers. */
  watchers(args: OfTopic): number[];
  position(args: OfTopic<{ retention: Retention }>): HistoryHead;
  voidPositions(args: OfTopic): void;
  /** Gives `false` for a repeat. */
  publish(args: { publication: Publication; recording: Recording | undefined }): boolean;
  /** A call has failed that may have changed the topic, so its watchers are to be brought up to date. */
  announce(args: OfTopic): void;
  join(args: OfTopic<{ id: string; info: Json }>): void;
  leave(args: OfTopic<{ id: string }>): void;
  /** Gives nothing for a topic without presence. */
  members(args: OfTopic): ListedMember[] | undefined;
  /** In another run than the home's, it gives the map from its start. An `owner` has entries to restore. */
  readState(
    args: OfTopic<{ run: string | undefined; after: number; owner: boolean }>,
  ): StatePage & Lineage;
  writeState(args: OfTopic<{ write: SentWrite }>): Written;
}

export interface KeyCalls {
  /** As `Locks.claim`. The claim is known by its `token`, and lasts for at most `ms`. */
  claim(
    args: { key: string; token: string; ms: number; lookOnly: boolean },
  ): { answer: string } | "claimed" | "free" | "busy";
  settle(args: { key: string; token: string; answer: string | undefined }): void;
  /** Gives the gateway that has the lease. With `ms`, the caller takes or renews it if it can. */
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

/** Who a gateway is now. */
export type Identity = Pick<GatewaySender, "node" | "session">;

export interface GatewayCalls {
  /** It does not start the application. */
  identify(args: object): Identity;
  /** Starts the application, so that its timers run. */
  start(args: object): void;
  /** Whether its code says that it is no longer a gateway. If so, it has closed its sockets. */
  hasRetired(args: object): boolean;
  /** A gateway that is no longer `node` takes none of it. */
  deliver(args: { home: number; node: NodeName; parcel: Parcel }): Identity;
  /** The entries that its subscribers own, for a home that has lost its memory. */
  owned(args: OfTopic<{ node: NodeName }>): Identity & { entries: OwnedEntry[] };
  /** Fetches the news that these homes have kept for it. Later operations wait for that. */
  catchUp(args: { homes: readonly number[] }): void;
  /** An asker that is `starting` cannot wait for others to start, which may be waiting for it. */
  operate(args: { name: OperationName; args: Subject; starting: boolean }): unknown;
}

/** What the shard's single object answers. */
export interface RegistrarCalls {
  /** Gives the reason if the layout does not fit the shard's data. */
  join(args: { shard: string; layout: Layout }): string | undefined;
  /** A home's share of what was stored before the shard had homes. */
  rows(args: { home: number; from: Cursor }): RowPage;
}

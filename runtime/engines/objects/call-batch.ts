// What one object sends another. The request is a `CallBatch`, and the response has a line for each `Reply`.

import type { Issue } from "../../base/errors.ts";

/** Raise it with any change to the calls that an object of the last release would misread. */
export const BATCH_VERSION = 2;
/** Names the callee's memory, which is new after each sleep and each reset. */
export const SESSION_HEADER = "x-topicwire-session";
/** Nothing has been run, because the calls that the batch follows were lost with the last session. */
export const OTHER_SESSION = 409;

/** Calls by name. Each takes one object, and both that and its result travel as JSON. */
export type Calls<Table> = { [Name in keyof Table]: (args: never) => unknown };

export type ArgsOf<Table extends Calls<Table>, Name extends keyof Table> = Parameters<
  Table[Name]
>[0];
export type ResultOf<Table extends Calls<Table>, Name extends keyof Table> = ReturnType<
  Table[Name]
>;

export interface SentCall {
  readonly n: number;
  readonly name: string;
  readonly args: unknown;
  /** Whether running it twice does no harm. */
  readonly repeatable: boolean;
  /** Given if it may have arrived before: the session that the caller knew of then. */
  readonly sentTo?: string;
}

export interface CallBatch<Sender = unknown> {
  readonly version: number;
  /** Names the caller's link. */
  readonly link: string;
  /** Counts the link's batches. */
  readonly number: number;
  readonly sender: Sender;
  /** The session that has yet to answer earlier calls, if there are any. */
  readonly follows?: string;
  /** The calls outside this batch whose results may still be asked for. */
  readonly open: readonly number[];
  readonly calls: readonly SentCall[];
}

export interface Result {
  readonly n: number;
  readonly value?: unknown;
  readonly error?: {
    readonly code: string;
    readonly message: string;
    readonly issues?: readonly Issue[];
  };
}

export interface Reply<Enclosure = unknown> {
  /** The caller takes this before the results. */
  readonly enclosure?: Enclosure;
  readonly results: readonly Result[];
}

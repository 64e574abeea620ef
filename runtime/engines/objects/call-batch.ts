// The wire format between Durable Objects: a `CallBatch` in, and a line for each `Reply` out.

import type { Issue } from "../../base/errors.ts";

/** Increase this whenever the calls change in a way that the previous release would misread. */
export const BATCH_VERSION = 3;
/** Carries the callee's session id, which changes whenever a sleep or reset clears its memory. */
export const SESSION_HEADER = "x-topicwire-session";
/** The HTTP status for a batch refused because the callee restarted and lost earlier calls. */
export const OTHER_SESSION = 409;

/** A table of remote methods. Each takes one object. Arguments and results travel as JSON. */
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
  readonly repeatable: boolean;
  /** Set on a retry: the callee's session id at the time of the earlier attempt. */
  readonly sentTo?: string;
}

export interface CallBatch<Sender = unknown> {
  readonly version: number;
  /** The id of the `CallClient` that sent the batch. */
  readonly link: string;
  readonly number: number;
  readonly sender: Sender;
  /** The callee's session id, if it has accepted earlier calls and not yet answered them. */
  readonly follows?: string;
  /** The numbers of calls outside this batch whose results the callee must keep for a retry. */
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
  /** Extra data from the callee, which the caller handles before the results. */
  readonly enclosure?: Enclosure;
  readonly results: readonly Result[];
}

// A restored backup, or a failover, takes a history back, and its offsets then go to other events.
// So a client's position names the run that gave it out: a stretch of time in which the history
// cannot have gone back unnoticed. Before the history grows in a later run, the offset at which it
// stands is noted as the earlier run's end. A position past that end is of events that were lost.

import type { Position } from "../../api/store-driver.ts";

/** Earlier runs, each with the offset at which it ended. */
export type EndedRuns = readonly (readonly [run: string, lastOffset: number])[];

/** The newest position of a history, and what it takes to judge a client's. */
export interface HistoryHead extends Position {
  /** What clients are told in place of `epoch`, which stays on the server. */
  readonly run: string;
  readonly ended: EndedRuns;
}

/** The last offset that a position of `run` can have, or nothing if the run is unknown. */
export function lastOffsetOf(head: HistoryHead, run: string): number | undefined {
  return run === head.run ? head.offset : head.ended.find(([name]) => name === run)?.[1];
}

/** Whether the history has grown from a position, whose `epoch` names a run. */
export function continues(head: HistoryHead, { epoch, offset }: Position): boolean {
  return offset <= (lastOffsetOf(head, epoch) ?? -1);
}

// Restoring a backup, or a failover, rolls a history back, and new events then reuse its offsets.
// So a client's position names the run that issued it: a period in which the history cannot have
// rolled back unnoticed. Before the first append of a later run, the history's offset is saved as
// the end of the earlier run. A position past that end refers to events that were lost.

import type { Position } from "../../api/store-driver.ts";

export type EndedRuns = readonly (readonly [run: string, lastOffset: number])[];

/** The newest position of a history, with the runs needed to validate a client's position. */
export interface HistoryHead extends Position {
  /** The current run's id. Clients get it in place of `epoch`, which stays on the server. */
  readonly run: string;
  readonly ended: EndedRuns;
}

/** Returns the highest valid offset in `run`, or undefined if the run is unknown. */
export function lastOffsetOf(head: HistoryHead, run: string): number | undefined {
  return run === head.run ? head.offset : head.ended.find(([name]) => name === run)?.[1];
}

/** Whether the history still extends this position, with no rollback. `epoch` is a run's id. */
export function continues(head: HistoryHead, { epoch, offset }: Position): boolean {
  return offset <= (lastOffsetOf(head, epoch) ?? -1);
}

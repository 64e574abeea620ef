import type { StateFrame } from "../../api/protocol.ts";
import type { Entry } from "../../state/state-map.ts";

export interface Page extends Pick<StateFrame, "set" | "deleted"> {
  readonly last: Entry | undefined;
  /** True if the page reached its length limit, so more entries may remain. */
  readonly full: boolean;
}

const PUNCTUATION = 8;

/** Takes entries until they total about `length` characters. */
export function pageOf(entries: Iterator<Entry>, length: number): Page {
  const [set, deleted] = [[] as Entry[], [] as string[]];
  let last: Entry | undefined;
  while (length > 0) {
    const { done, value: entry } = entries.next();
    if (done) return { set, deleted, last, full: false };
    if (entry.json === undefined) deleted.push(entry.key);
    else set.push(entry);
    length -= entry.key.length + (entry.json?.length ?? 0) + PUNCTUATION;
    last = entry;
  }
  return { set, deleted, last, full: true };
}

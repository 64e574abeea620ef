import type { Position, Range } from "../api/store-driver.ts";

interface Page<Event> {
  readonly epoch: string | undefined;
  readonly entries: readonly Event[];
}

/** Delivers the events after `last`, up to `offset`. Returns false if any is missing or refused. */
export async function fetchMissedEvents<Event extends { readonly offset: number }>(
  last: Position,
  offset: number,
  read: (range: Range) => Promise<Page<Event>>,
  deliver: (event: Event, position: Position) => boolean,
): Promise<boolean> {
  const { epoch } = last;
  for (let after = last.offset; after < offset;) {
    const page = await read({
      after,
      before: offset + 1,
      from: "oldest",
      limit: 1000,
      bytes: 2 ** 20,
    });
    if (page.epoch !== epoch || page.entries.length === 0) return false;
    for (const event of page.entries) {
      if (event.offset !== ++after || !deliver(event, { epoch, offset: after })) return false;
    }
  }
  return true;
}

/** Sizes within about a fifth of each other share a rank. */
const RANKS_PER_DOUBLING = 4;

export class Ranked<Item> {
  readonly item: Item;
  bytes = 0;
  /** -1 while `bytes` is 0, when the item is in no rank. */
  rank = -1;
  older: Ranked<Item> | undefined;
  newer: Ranked<Item> | undefined;

  constructor(item: Item) {
    this.item = item;
  }
}

/**
 * Finds the largest of any number of items in constant time. Items of about the same size form a
 * rank: a linked list that starts with the least recently written.
 */
export class SizeRanking<Item> {
  readonly #smallBytes: number;
  readonly #ranks: { oldest?: Ranked<Item>; newest?: Ranked<Item> }[] = [];

  /** All items of up to `smallBytes` share the lowest rank. */
  constructor(smallBytes: number) {
    this.#smallBytes = smallBytes;
  }

  get largest(): Item | undefined {
    return this.#ranks.findLast(({ oldest }) => oldest)?.oldest?.item;
  }

  /** Adds `bytes`, which may be negative, to an item's size. */
  resize(entry: Ranked<Item>, bytes: number): void {
    entry.bytes += bytes;
    const doublings = Math.max(0, Math.log2(entry.bytes / this.#smallBytes));
    const rank = entry.bytes === 0 ? -1 : Math.ceil(doublings * RANKS_PER_DOUBLING);
    if (rank !== entry.rank) this.#move(entry, rank);
  }

  /** Makes an item the most recently written of its rank. */
  touch(entry: Ranked<Item>): void {
    this.#move(entry, entry.rank);
  }

  /** Smallest first. */
  *[Symbol.iterator](): Generator<Item> {
    for (const { oldest } of this.#ranks) {
      for (let entry = oldest; entry; entry = entry.newer) yield entry.item;
    }
  }

  #move(entry: Ranked<Item>, rank: number): void {
    if (entry.rank >= 0) {
      const { older, newer } = entry;
      const list = this.#ranks[entry.rank]!;
      if (older) older.newer = newer;
      else list.oldest = newer;
      if (newer) newer.older = older;
      else list.newest = older;
      // Unlink fully, or a removed entry would keep all later ones alive until a full GC.
      entry.older = entry.newer = undefined;
    }
    entry.rank = rank;
    if (rank < 0) return;
    while (this.#ranks.length <= rank) this.#ranks.push({});
    const list = this.#ranks[rank]!;
    entry.older = list.newest;
    if (list.newest) list.newest.newer = entry;
    else list.oldest = entry;
    list.newest = entry;
  }
}

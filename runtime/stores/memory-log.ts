import { Queue } from "../collections/queue.ts";
import { utf8Length } from "../text/utf8.ts";
import { Account, type BlockBudget, blockSize } from "./block-budget.ts";
import { Block, ENTRY_BYTES, type Slot } from "./block.ts";

/** The approximate memory that a log takes, besides its blocks and its name. */
const LOG_OVERHEAD = 320;

type Budget = BlockBudget<MemoryLog>;

/** The entries of one log, with consecutive offsets from `first` to `offset`. */
export class MemoryLog {
  offset: number;
  first: number;
  expiresAt = 0;
  #tail: Block | undefined;
  /** A cached offset: no block can be freed until `first` has passed it. */
  #firstBlockEnds = 0;
  /** Both are set only while the log is a topic's history and has entries. */
  #budget: Budget | undefined;
  #account: Account<MemoryLog> | undefined;
  readonly epoch: string;
  readonly name: string;
  readonly #blocks = new Queue<Block>();
  #held = 0;

  constructor(name: string, epoch: string, offset: number) {
    this.name = name;
    this.epoch = epoch;
    this.offset = offset;
    this.first = offset + 1;
  }

  get length(): number {
    return this.offset - this.first + 1;
  }

  get isHistory(): boolean {
    return this.#budget !== undefined;
  }

  /** Appending to an empty log with a `budget` makes it a history, counted in that budget. */
  append(text: string, expiresAt: number, budget: Budget | undefined): void {
    if (this.#tail?.add(text, expiresAt)) this.#budget?.touch(this.#account!);
    else this.#grow(utf8Length(text) + ENTRY_BYTES, budget).add(text, expiresAt);
    this.offset++;
  }

  dropUpTo(offset: number): void {
    if (offset < this.first) return;
    this.first = offset + 1;
    if (offset >= this.#firstBlockEnds) this.#freeBlocks();
  }

  /** The last offset in the oldest block. The log must not be empty. */
  get oldestBlockEnd(): number {
    return this.#blocks.at(0)!.last;
  }

  dropExpired(now: number): void {
    while (this.length > 0) {
      const block = this.#blocks.at(0)!;
      if (block.earliestExpiry > now) return;
      const live = block.slots(this.first, block.last).find(({ expiresAt }) => expiresAt > now);
      if (live) return this.dropUpTo(live.offset - 1);
      this.dropUpTo(block.last);
    }
  }

  /** `from` and `to` are inclusive, and must be offsets that the log holds. */
  *slots(from: number, to: number): Generator<Slot> {
    const blocks = this.#blocks;
    let [low, high] = [0, blocks.length - 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (blocks.at(middle)!.last < from) low = middle + 1;
      else high = middle;
    }
    for (; low < blocks.length && blocks.at(low)!.first <= to; low++) {
      yield* blocks.at(low)!.slots(from, to);
    }
  }

  #grow(needed: number, budget: Budget | undefined): Block {
    if (!this.#tail) {
      this.#budget = budget;
      this.#account = budget && new Account(this);
      budget?.count(this.#account!, LOG_OVERHEAD + this.name.length);
    } else this.#budget?.seal(this.#account!, this.#tail);
    const [size, first] = [blockSize(this.#held, needed), this.offset + 1];
    const block = this.#budget?.take(this.#account!, size, first) ??
      new Block(new Uint8Array(size), first);
    this.#blocks.push(block);
    this.#held += size;
    return this.#tail = block;
  }

  #freeBlocks(): void {
    const blocks = this.#blocks;
    while (blocks.length > 0 && blocks.at(0)!.last < this.first) {
      const block = blocks.shift()!;
      this.#held -= block.size;
      this.#budget?.refund(this.#account!, block);
    }
    this.#firstBlockEnds = blocks.at(0)?.last ?? 0;
    if (blocks.length > 0) return;
    this.#budget?.count(this.#account!, -LOG_OVERHEAD - this.name.length);
    this.#tail = this.#budget = this.#account = undefined;
  }
}

import { Queue } from "../collections/queue.ts";
import { utf8Length } from "../text/utf8.ts";
import { Account, type BlockBudget, blockSize } from "./block-budget.ts";
import { Block, ENTRY_BYTES, type Slot } from "./block.ts";

/** About what a log takes besides its blocks and its name. */
const LOG_OVERHEAD = 320;

type Budget = BlockBudget<MemoryLog>;

/** The entries of one log, from `first` up to `offset` without a hole. */
export class MemoryLog {
  offset: number;
  first: number;
  expiresAt = 0;
  #tail: Block | undefined;
  /** No block can go before `first` has passed this. */
  #firstBlockEnds = 0;
  /** Given while it holds entries of a history. */
  #budget: Budget | undefined;
  /** Given together with the budget. */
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

  /** With a `budget`, a log that was empty becomes a history. */
  append(text: string, expiresAt: number, budget: Budget | undefined): void {
    if (this.#tail?.add(text, expiresAt)) this.#budget?.touch(this.#account!);
    else this.#grow(utf8Length(text) + ENTRY_BYTES, budget).add(text, expiresAt);
    this.offset++;
  }

  /** Drops the entries up to and including this offset. */
  dropUpTo(offset: number): void {
    if (offset < this.first) return;
    this.first = offset + 1;
    if (offset >= this.#firstBlockEnds) this.#freeBlocks();
  }

  /** The offset at which its oldest block ends. It must hold an entry. */
  get oldestBlockEnd(): number {
    return this.#blocks.at(0)!.last;
  }

  dropExpired(now: number): void {
    while (this.length > 0) {
      const block = this.#blocks.at(0)!;
      if (block.soonest > now) return;
      const live = block.slots(this.first, block.last).find(({ expiresAt }) => expiresAt > now);
      if (live) return this.dropUpTo(live.offset - 1);
      this.dropUpTo(block.last);
    }
  }

  /** Both ends are included, and must be offsets that it holds. */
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
      this.#budget?.giveBack(this.#account!, block);
    }
    this.#firstBlockEnds = blocks.at(0)?.last ?? 0;
    if (blocks.length > 0) return;
    this.#budget?.count(this.#account!, -LOG_OVERHEAD - this.name.length);
    this.#tail = this.#budget = this.#account = undefined;
  }
}

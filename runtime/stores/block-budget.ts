import { Block, type Packer } from "./block.ts";
import { Ranked, SizeRanking } from "./size-ranking.ts";

/** The approximate memory that a block's objects take, besides its buffer. */
const BLOCK_OVERHEAD = 384;
const MIN_BLOCK = 512;
const YOUNG = 4096;
const MAX_BLOCK = 64 * 1024;
/** A large block is at most this share of its log, since the end blocks are partly empty. */
const LOG_SHARE = 1 / 8;
/** The share of the budget for spare buffers. It also sets how rarely `touch` reorders. */
const SLACK = 1 / 32;
/**
 * Histories below this share of the budget count as equally small, and are evicted oldest first.
 * Otherwise tiny, abandoned histories could fill the budget and leave no room for topics in use.
 */
const SMALL_SHARE = 1 / 4096;

export class Account<Owner> extends Ranked<Owner> {
  /** The budget's total of allocated bytes when this history last became newest in its rank. */
  stamp = 0;
}

/** The size of a log's next block, given the log's bytes so far and those of the new entry. */
export function blockSize(held: number, needed: number): number {
  // Small blocks have a high overhead, so a log's first blocks grow faster.
  const share = Math.min(MAX_BLOCK, Math.max(MIN_BLOCK, Math.min(held, YOUNG), held * LOG_SHARE));
  const usual = 2 ** Math.floor(Math.log2(share));
  return held === 0 || needed > usual / 4 ? needed : usual;
}

/** Allocates the blocks of all histories, counts their memory, and ranks histories by size. */
export class BlockBudget<Owner> {
  readonly histories: SizeRanking<Owner>;
  readonly #max: number;
  readonly #packer: Packer | undefined;
  /** Freed buffers by size, for reuse. Waiting for a full GC instead could double the memory. */
  readonly #spares = new Map<number, Uint8Array[]>();
  #spareBytes = 0;
  #bytes = 0;
  #allocated = 0;

  constructor(max: number, packer: Packer | undefined) {
    this.#packer = packer;
    this.#max = max;
    this.histories = new SizeRanking(Math.max(1, max * SMALL_SHARE));
  }

  get exceeded(): boolean {
    return this.#bytes + this.#spareBytes > this.#max;
  }

  /** Adds `bytes`, which may be negative, to a history's total and to the budget's. */
  count(account: Account<Owner>, bytes: number): void {
    this.#bytes += bytes;
    this.histories.resize(account, bytes);
  }

  take(account: Account<Owner>, size: number, first: number): Block {
    const spare = this.#spares.get(size)?.pop();
    const cost = size + BLOCK_OVERHEAD;
    if (spare) this.#spareBytes -= cost;
    this.#allocated += cost;
    this.count(account, cost);
    this.#renew(account);
    return new Block(spare ?? new Uint8Array(size), first);
  }

  /** Marks a history as recently written, but only now and then: each move costs cache misses. */
  touch(account: Account<Owner>): void {
    if (this.#allocated - account.stamp > this.#max * SLACK) this.#renew(account);
  }

  /** Compresses a full block if that is worthwhile, and keeps its old buffer for reuse. */
  seal(account: Account<Owner>, block: Block): void {
    const { bytes } = block;
    if (!this.#packer || !block.pack(this.#packer)) return;
    this.count(account, block.bytes.length - bytes.length);
    this.#keepSpare(bytes);
  }

  refund(account: Account<Owner>, block: Block): void {
    this.count(account, -block.bytes.length - BLOCK_OVERHEAD);
    this.#keepSpare(block.bytes);
  }

  dropSpares(): void {
    this.#spares.clear();
    this.#spareBytes = 0;
  }

  #keepSpare(bytes: Uint8Array): void {
    const size = bytes.length;
    const cost = size + BLOCK_OVERHEAD;
    const isUsual = size >= MIN_BLOCK && size <= MAX_BLOCK && (size & size - 1) === 0;
    if (!isUsual || this.#spareBytes + cost > this.#max * SLACK) return;
    if (!this.#spares.has(size)) this.#spares.set(size, []);
    this.#spares.get(size)!.push(bytes);
    this.#spareBytes += cost;
  }

  #renew(account: Account<Owner>): void {
    account.stamp = this.#allocated;
    this.histories.touch(account);
  }
}

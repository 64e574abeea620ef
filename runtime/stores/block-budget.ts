import { Block, type Packer } from "./block.ts";
import { Ranked, SizeRanking } from "./size-ranking.ts";

/** About what the objects of one block take. */
const BLOCK_OVERHEAD = 384;
const SMALLEST = 512;
const YOUNG = 4096;
const LARGEST = 64 * 1024;
/** A log's first and last blocks are partly empty, so a large block is at most this share of its log. */
const LOG_SHARE = 1 / 8;
/** The share of the budget that spare buffers may take, and by which the order of age may be off. */
const SLACK = 1 / 32;
/**
 * Histories below this share of the budget count as equally small, and give way by age. Otherwise a
 * budget that is full of tiny, abandoned histories would leave no room for the topics in use.
 */
const SMALL_SHARE = 1 / 4096;

/** What one history takes of the budget. */
export class Account<Owner> extends Ranked<Owner> {
  /** How many bytes had been handed out when it was last put behind the others of its size. */
  stamp = 0;
}

/** The size of the next block of a log that holds `held` bytes, for an entry that needs `needed`. */
export function blockSize(held: number, needed: number): number {
  // Small blocks cost much for what they hold, so a young log's grow faster.
  const share = Math.min(LARGEST, Math.max(SMALLEST, Math.min(held, YOUNG), held * LOG_SHARE));
  const usual = 2 ** Math.floor(Math.log2(share));
  return held === 0 || needed > usual / 4 ? needed : usual;
}

/** Hands out the blocks of all histories, counts the memory that they take, and knows the largest. */
export class BlockBudget<Owner> {
  readonly histories: SizeRanking<Owner>;
  readonly #max: number;
  readonly #packer: Packer | undefined;
  /** By size. A buffer that is let go stays until a full collection, which could double the memory. */
  readonly #spares = new Map<number, Uint8Array[]>();
  #spareBytes = 0;
  #bytes = 0;
  #handedOut = 0;

  constructor(max: number, packer: Packer | undefined) {
    this.#packer = packer;
    this.#max = max;
    this.histories = new SizeRanking(Math.max(1, max * SMALL_SHARE));
  }

  get exceeded(): boolean {
    return this.#bytes + this.#spareBytes > this.#max;
  }

  /** Counts memory that is no block's. A negative number gives it back. */
  count(account: Account<Owner>, bytes: number): void {
    this.#bytes += bytes;
    this.histories.resize(account, bytes);
  }

  take(account: Account<Owner>, size: number, first: number): Block {
    const spare = this.#spares.get(size)?.pop();
    const cost = size + BLOCK_OVERHEAD;
    if (spare) this.#spareBytes -= cost;
    this.#handedOut += cost;
    this.count(account, cost);
    this.#renew(account);
    return new Block(spare ?? new Uint8Array(size), first);
  }

  /** The history has a new entry. Moving it each time would cost several cache misses. */
  touch(account: Account<Owner>): void {
    if (this.#handedOut - account.stamp > this.#max * SLACK) this.#renew(account);
  }

  /** The block is full. */
  seal(account: Account<Owner>, block: Block): void {
    const { bytes } = block;
    if (!this.#packer || !block.pack(this.#packer)) return;
    this.count(account, block.bytes.length - bytes.length);
    this.#keep(bytes);
  }

  giveBack(account: Account<Owner>, block: Block): void {
    this.count(account, -block.bytes.length - BLOCK_OVERHEAD);
    this.#keep(block.bytes);
  }

  dropSpares(): void {
    this.#spares.clear();
    this.#spareBytes = 0;
  }

  #keep(bytes: Uint8Array): void {
    const size = bytes.length;
    const cost = size + BLOCK_OVERHEAD;
    const isUsual = size >= SMALLEST && size <= LARGEST && (size & size - 1) === 0;
    if (!isUsual || this.#spareBytes + cost > this.#max * SLACK) return;
    if (!this.#spares.has(size)) this.#spares.set(size, []);
    this.#spares.get(size)!.push(bytes);
    this.#spareBytes += cost;
  }

  #renew(account: Account<Owner>): void {
    account.stamp = this.#handedOut;
    this.histories.touch(account);
  }
}

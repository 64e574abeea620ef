import { Block, type Packer } from "./block.ts";

/** About what the objects of one block take. */
const BLOCK_OVERHEAD = 384;
const SMALLEST = 512;
const YOUNG = 4096;
const LARGEST = 64 * 1024;
/** A log's first and last blocks are partly empty, so a large block is at most this share of its log. */
const LOG_SHARE = 1 / 8;
/** The share of the budget that spare buffers may take, and by which the order of age may be off. */
const SLACK = 1 / 32;

/** A block of a history. Those of all histories form one list, so that the oldest is found at once. */
export class CountedBlock<Owner> extends Block {
  readonly owner: Owner;
  /** How many bytes had been handed out when it was last put at the end of the list. */
  stamp = 0;
  older: CountedBlock<Owner> | undefined;
  newer: CountedBlock<Owner> | undefined;

  constructor(bytes: Uint8Array, first: number, owner: Owner) {
    super(bytes, first);
    this.owner = owner;
  }
}

/** The size of the next block of a log that holds `held` bytes, for an entry that needs `needed`. */
export function blockSize(held: number, needed: number): number {
  // Small blocks cost much for what they hold, so a young log's grow faster.
  const share = Math.min(LARGEST, Math.max(SMALLEST, Math.min(held, YOUNG), held * LOG_SHARE));
  const usual = 2 ** Math.floor(Math.log2(share));
  return held === 0 || needed > usual / 4 ? needed : usual;
}

/** Hands out the blocks of all histories, counts the memory that they take, and knows the oldest. */
export class BlockBudget<Owner> {
  oldest: CountedBlock<Owner> | undefined;
  #newest: CountedBlock<Owner> | undefined;
  readonly #most: number;
  readonly #packer: Packer | undefined;
  /** By size. A buffer that is let go stays until a full collection, which could double the memory. */
  readonly #spares = new Map<number, Uint8Array[]>();
  #spareBytes = 0;
  #bytes = 0;
  #handedOut = 0;

  constructor(most: number, packer: Packer | undefined) {
    this.#packer = packer;
    this.#most = most;
  }

  get exceeded(): boolean {
    return this.#bytes + this.#spareBytes > this.#most;
  }

  /** Counts memory that is no block's. A negative number gives it back. */
  count(bytes: number): void {
    this.#bytes += bytes;
  }

  take(size: number, first: number, owner: Owner): CountedBlock<Owner> {
    const spare = this.#spares.get(size)?.pop();
    const block = new CountedBlock(spare ?? new Uint8Array(size), first, owner);
    const cost = size + BLOCK_OVERHEAD;
    if (spare) this.#spareBytes -= cost;
    this.#bytes += cost;
    this.#handedOut += cost;
    this.#link(block);
    return block;
  }

  /** The block has a new entry. Moving it each time would cost several cache misses. */
  touch(block: CountedBlock<Owner>): void {
    if (this.#handedOut - block.stamp <= this.#most * SLACK) return;
    this.#unlink(block);
    this.#link(block);
  }

  /** The block is full. */
  seal(block: CountedBlock<Owner>): void {
    const { bytes } = block;
    if (!this.#packer || !block.pack(this.#packer)) return;
    this.#bytes += block.bytes.length - bytes.length;
    this.#keep(bytes);
  }

  giveBack(block: CountedBlock<Owner>): void {
    this.#unlink(block);
    this.#bytes -= block.bytes.length + BLOCK_OVERHEAD;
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
    if (!isUsual || this.#spareBytes + cost > this.#most * SLACK) return;
    if (!this.#spares.has(size)) this.#spares.set(size, []);
    this.#spares.get(size)!.push(bytes);
    this.#spareBytes += cost;
  }

  #link(block: CountedBlock<Owner>): void {
    block.stamp = this.#handedOut;
    block.older = this.#newest;
    if (this.#newest) this.#newest.newer = block;
    else this.oldest = block;
    this.#newest = block;
  }

  #unlink(block: CountedBlock<Owner>): void {
    const { older, newer } = block;
    // Until a full collection finds it dead, an old block would keep every later one alive.
    block.older = block.newer = undefined;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
  }
}

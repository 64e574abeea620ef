import { type Clock, systemClock } from "../base/clock.ts";
import { StateMemory } from "./state-map.ts";
import type { StateParts, TopicState } from "./topic-state.ts";

/** A subscriber that reconnects within this time is sent only the changes that it missed. */
export const RETURN_MS = 300_000;
const SWEEP_MS = 60_000;
/** Limits how often memory is freed: each attempt scans every map, and clients can trigger it. */
const FREE_PAUSE_MS = 200;

/** The topics whose state is in this process's memory. */
export class OpenStates<State extends TopicState = TopicState> implements StateParts {
  readonly clock: Clock;
  readonly limits: StateParts["limits"];
  readonly memory: StateMemory = new StateMemory();

  readonly #node: string;
  readonly #open = new Map<string, State>();
  readonly #make: (topic: string, parts: StateParts) => State;
  #owners = 0;
  #sweptAt: number;
  #freedAt = 0;

  constructor(
    { clock, limits }: Pick<StateParts, "clock" | "limits">,
    node: string,
    make: (topic: string, parts: StateParts) => State,
  ) {
    this.clock = clock;
    this.limits = limits;
    this.#node = node;
    this.#make = make;
    this.#sweptAt = clock.now();
  }

  acquire(topic: string): State {
    let state = this.#open.get(topic);
    if (!state) {
      this.sweepIfDue();
      this.#open.set(topic, state = this.#make(topic, this));
    }
    state.users++;
    return state;
  }

  release(topic: string): void {
    const state = this.#open.get(topic);
    if (!state || --state.users > 0) return;
    state.usedAt = this.clock.now();
    this.#closeIfUnused(topic, state, 0);
  }

  find(topic: string): State | undefined {
    return this.#open.get(topic);
  }

  all(): State[] {
    return [...this.#open.values()];
  }

  hasRoomFor(bytes: number): boolean {
    const fits = (): boolean => this.memory.used + bytes <= this.limits.totalStateBytes;
    if (fits()) return true;
    if (this.#open.size > 100 && systemClock.now() - this.#freedAt < FREE_PAUSE_MS) return false;
    this.#freedAt = systemClock.now();
    for (const [topic, state] of this.#open) this.#closeIfUnused(topic, state, Infinity);
    if (!fits()) { for (const { map } of this.#open.values()) map.forgetDeletions(); }
    return fits();
  }

  newOwnerName(): string {
    return `${this.#node}.${++this.#owners}`;
  }

  isLocalOwner(owner: string): boolean {
    return nodeOf(owner) === this.#node;
  }

  sweepIfDue(): void {
    const now = this.clock.now();
    if (now - this.#sweptAt < SWEEP_MS) return;
    this.#sweptAt = now;
    for (const [topic, state] of this.#open) this.#closeIfUnused(topic, state, now - state.usedAt);
  }

  close(): void {
    for (const state of this.#open.values()) state.close();
    this.#open.clear();
  }

  #closeIfUnused(topic: string, state: State, idleMs: number): void {
    if (state.users > 0 || !state.mayClose(idleMs)) return;
    this.#open.delete(topic);
    state.close();
  }
}

export function nodeOf(owner: string): string {
  return owner.slice(0, owner.indexOf("."));
}

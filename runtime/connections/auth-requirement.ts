/** Whether guests are welcome. Several plugins can each demand that they are not. */
export class AuthRequirement {
  readonly #demands = new Set<{ graceMs: number }>();

  /** How long a guest has to authenticate. Absent while guests are welcome. */
  get graceMs(): number | undefined {
    return this.#demands.size > 0
      ? Math.min(...Array.from(this.#demands, ({ graceMs }) => graceMs))
      : undefined;
  }

  /** Gives a function that withdraws the demand, and says whether it still stood. */
  demand(graceMs: number): () => boolean {
    const demand = { graceMs };
    this.#demands.add(demand);
    return () => this.#demands.delete(demand);
  }
}

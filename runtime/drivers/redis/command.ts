/** A Lua script. It declares every key that it uses, and they share a hash tag. */
export interface Script {
  readonly lua: string;
  /**
   * Runs of the scripts that have this take effect in the order of their calls. If Redis has forgotten
   * one such script but not that of a later run, the earlier run fails rather than be sent again.
   */
  readonly keepsOrder?: true | undefined;
}

export type Argument = string | number;

/** One run of a script. */
export interface Command {
  readonly script: Script;
  readonly keys: readonly string[];
  readonly args: readonly Argument[];
  /** Whether it resolves only when the replicas have its writes. */
  readonly waitsForReplicas: boolean;
}

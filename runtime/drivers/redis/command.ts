/** A Lua script. It declares every key that it uses, and they share a hash tag. */
export interface Script {
  readonly lua: string;
  /**
   * Scripts with this flag take effect in call order. If one gets NOSCRIPT after a later one has
   * already run, it fails instead of being sent again.
   */
  readonly keepsOrder?: true | undefined;
}

export type Argument = string | number;

export interface Command {
  readonly script: Script;
  readonly keys: readonly string[];
  readonly args: readonly Argument[];
  readonly waitsForReplicas: boolean;
}

export class Phase {
  /** True once start-up has finished. */
  started = false;
  serving = false;
  stopping = false;
  /** A fatal store or engine error that occurred during start-up. */
  failure: Error | undefined;
}

export class Phase {
  /** True once start-up has finished. Only what was added before then is re-added on a restart. */
  started = false;
  serving = false;
  stopping = false;
  /** A fatal store or engine error that occurred during start-up. */
  failure: Error | undefined;
}

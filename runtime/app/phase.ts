/** How far an application has come. */
export class Phase {
  /** What is added before this is true would be added again by a new start. */
  started = false;
  serving = false;
  stopping = false;
  /** Why it cannot go on, if that was found out before it had started. */
  failure: Error | undefined;
}

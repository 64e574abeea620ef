import type { Call } from "../../dispatch/call.ts";
import type { DeduplicationIds } from "../../dispatch/deduplication-ids.ts";

/** The packet or `app.once` call on whose behalf a topic or app handle acts. */
export interface Cause {
  readonly call?: Call;
  /** Set in a handler or `app.once`. `publishes` makes ids that deduplicate a retry's writes. */
  readonly run?: { readonly publishes: DeduplicationIds | undefined };
}

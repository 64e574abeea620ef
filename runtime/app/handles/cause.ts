import type { Call } from "../../dispatch/call.ts";
import type { PublishNames } from "../../dispatch/publish-names.ts";

/** What a handle was given out for. */
export interface Cause {
  readonly call?: Call;
  /** Names the publishes through the handle, if the work may be run again. */
  readonly run?: { readonly publishes: PublishNames | undefined };
}

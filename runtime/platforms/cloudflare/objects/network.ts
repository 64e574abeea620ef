import { CallClient, type Network } from "../../../engines/objects/call-client.ts";
import type { GatewayCalls } from "../../../engines/objects/calls.ts";
import type { Directory } from "../directory.ts";

const NO_ALARM: Network["clock"] = { at: () => () => {} };

/** Reaches the other objects of a shard. Without a clock, a pause between tries has only its timer. */
export function networkOf(
  directory: Directory,
  shard: string,
  clock: Network["clock"] = NO_ALARM,
): Network {
  return {
    clock,
    post: (to, body, signal) =>
      directory.send(
        { to: { shard, ...to }, kind: "message" },
        new Request("https://objects.invalid/", { method: "POST", body, signal }),
      ),
  };
}

/** For an object that no longer runs the application, and whose alarm may have been for its timers. */
export async function startFirstGateway(directory: Directory, shard: string): Promise<void> {
  await new CallClient<GatewayCalls>(networkOf(directory, shard), { role: "gateway", index: 0 })
    .call("start", {}, "repeatable").catch(() => {});
}

import { CallClient, type Network } from "../../../engines/objects/call-client.ts";
import type { GatewayCalls } from "../../../engines/objects/calls.ts";
import type { Directory } from "../directory.ts";

const NO_ALARM: Network["clock"] = { at: () => () => {} };

/** Connects to a shard's other objects. Without `clock`, retries use timers and set no alarm. */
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

/** Starts gateway 0, to run the timers of an object that no longer runs the application. */
export async function startFirstGateway(directory: Directory, shard: string): Promise<void> {
  await new CallClient<GatewayCalls>(networkOf(directory, shard), { role: "gateway", index: 0 })
    .call("start", {}, "repeatable").catch(() => {});
}

import type { Network } from "../../../engines/objects/link.ts";
import type { Directory } from "../directory.ts";

/** Reaches the other objects of a shard. */
export function networkOf(directory: Directory, shard: string, clock: Network["clock"]): Network {
  return {
    clock,
    post: (to, body, signal) =>
      directory.send(
        { to: { shard, ...to }, kind: "message" },
        new Request("https://objects.invalid/", { method: "POST", body, signal }),
      ),
  };
}

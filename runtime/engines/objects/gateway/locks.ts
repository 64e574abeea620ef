import { newEpoch } from "../../../stores/driver.ts";
import { Space } from "../../../stores/storage.ts";
import type { Locks } from "../../engine.ts";
import type { Homes } from "./homes.ts";

/** A gateway's locks. Each is decided by the home that its name hashes to. */
export function gatewayLocks(
  homes: Homes,
  index: number,
  gateways: number,
  handlerMs: number,
): Locks {
  const holderOf = (name: string, ms?: number): Promise<number | undefined> =>
    homes.call(Space.lease + name, "lease", { name, ms }, "repeatable");
  return {
    async claim(key, { lookOnly }) {
      const [about, token] = [Space.answer + key, newEpoch()];
      const settle = (answer?: string): void =>
        homes.notify(about, "settle", { key, token, answer });
      const outcome = await homes.call(
        about,
        "claim",
        { key, token, ms: handlerMs, lookOnly },
        "repeatable",
      )
        .catch((error) => {
          // The home may have granted the claim before the call failed.
          settle();
          throw error;
        });
      return outcome === "claimed" ? { settle } : outcome;
    },
    lease: async (name, ms) => await holderOf(name, ms) === index,
    async leasedElsewhere(name) {
      const holder = await holderOf(name) ?? index;
      return holder !== index && holder < gateways;
    },
    tally: (name, windowMs, limit) =>
      homes.call(Space.tally + name, "tally", { name, windowMs, limit }, "single"),
  };
}

import { sleep } from "../../base/awaitable.ts";
import { SetupError } from "../../base/errors.ts";
import type { RedisLink } from "./link.ts";
import { FORMAT, JOIN } from "./scripts.ts";

/** The version of messages between nodes. Increase it for any incompatible change to them. */
const MESSAGES_VERSION = 3;

/**
 * The value of the `format` key while nodes run: `<data format>.<messages version>`. Nodes of
 * version 1 wrote the data format alone, and refuse to start on anything else.
 */
export const CLUSTER_VERSION: string = `${FORMAT}.${MESSAGES_VERSION}`;

const POLL_MS = 200;

export function nodeKeys(link: RedisLink): string[] {
  return [link.key("nodes", "leases"), link.key("nodes", "format")];
}

/**
 * Resolves when no node of another version is alive. Waits for a crashed node's lease to expire,
 * and rejects if such a node renews its lease meanwhile.
 */
export async function checkVersion(link: RedisLink, leaseMs: number): Promise<void> {
  for (let first: number | undefined;;) {
    const [found, lastLease] = await link.run<[string, number]>(
      JOIN,
      nodeKeys(link),
      ...[link.node, leaseMs, CLUSTER_VERSION],
    );
    if (found === CLUSTER_VERSION) return;
    if (!hasOurFormat(found) || lastLease > (first ??= lastLease)) throw otherVersion(found);
    await sleep(POLL_MS);
  }
}

export function otherVersion(found: string): SetupError {
  const [format, version = "1"] = found.split(".");
  return new SetupError(
    hasOurFormat(found)
      ? `its running nodes are of another release of Topicwire, and cannot understand this one ` +
        `(their messages have version ${version}, and this node's ${MESSAGES_VERSION}). ` +
        "Stop all of them before you start this one."
      : `its data is in format ${format}, which needs a newer Topicwire.`,
  );
}

function hasOurFormat(found: string): boolean {
  return found.split(".")[0] === FORMAT;
}

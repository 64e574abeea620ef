import { sleep } from "../../base/awaitable.ts";
import { SetupError } from "../../base/errors.ts";
import type { RedisLink } from "./link.ts";
import { FORMAT, JOIN } from "./scripts.ts";

/**
 * The version of all that nodes say to each other: events, operations and their answers. Raise it
 * with any change that a node of the last release would misread.
 */
const MESSAGES_VERSION = 2;

/**
 * What the key `format` holds while nodes run: the format of the data, a dot, and the version of the
 * messages. Nodes of version 1 wrote the format alone, and refuse to start on anything else.
 */
export const CLUSTER_VERSION: string = `${FORMAT}.${MESSAGES_VERSION}`;

const POLL_MS = 200;

/** The keys of the scripts `JOIN` and `BEAT`. */
export function nodeKeys(link: RedisLink): string[] {
  return [link.key("nodes", "leases"), link.key("nodes", "format")];
}

/**
 * Resolves when no node of another version is alive. One that has crashed is waited out, and one
 * that renews its lease meanwhile makes this reject.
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

/** Why this node cannot be in a cluster whose key `format` holds `found`. */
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

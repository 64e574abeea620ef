import type { Limits } from "../api/settings.ts";
import type { HistoryEvent, HistoryOptions } from "../api/topic.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { Engine, RecordedEvent } from "../engines/engine.ts";
import { isCheapToParse, scanJson } from "../json/json-scan.ts";
import { fromMarkedJson } from "../json/marked-json.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { NEVER } from "../stores/driver.ts";
import { checkWholeNumber } from "../stores/store.ts";

const MAX_EVENTS = 1000;
const MAX_PAGE = 512 * 1024;

export interface HistoryParts {
  readonly engine: Pick<Engine, "broker">;
  readonly limits: Limits;
}

/** Reads a page of history, oldest first. A `reader` is throttled if parsing is expensive. */
export async function readHistory(
  { engine, limits }: HistoryParts,
  topic: TopicAddress,
  { before, limit }: HistoryOptions,
  reader?: Pick<LiveConnection, "pace">,
): Promise<HistoryEvent[]> {
  if (!topic.options.history) return [];
  const bytes = Math.min(MAX_PAGE, limits.backlogBytes / 2);
  const { events } = await engine.broker.history(topic.name, {
    after: 0,
    before: checkWholeNumber("before", before, 0) ?? NEVER,
    from: "newest",
    limit: Math.min(checkWholeNumber("limit", limit, 1) ?? 50, MAX_EVENTS),
    bytes,
  });
  const { page, extraBytes } = affordable(events, limits.parseBytes);
  if (extraBytes > 0) await reader?.pace.throttleHistory(extraBytes);
  return page.map(({ event, json, offset }) => ({ event, msg: fromMarkedJson(json), offset }));
}

/** Keeps the newest events whose parsing cost fits in `bytes`, and always at least one. */
function affordable(
  events: readonly RecordedEvent[],
  bytes: number,
): { page: readonly RecordedEvent[]; extraBytes: number } {
  let [first, extraBytes] = [events.length, 0];
  for (; first > 0; first--) {
    const { json = "" } = events[first - 1]!;
    if (isCheapToParse(json)) continue;
    const scan = scanJson(json, Infinity);
    if ((bytes -= scan.keyBytes) < 0 && first < events.length) break;
    extraBytes += scan.extraBytes;
  }
  return { page: events.slice(first), extraBytes };
}

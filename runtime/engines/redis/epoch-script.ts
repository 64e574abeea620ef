// A Redis that has restarted or been promoted may lack writes that clients have seen. So each hash
// that counts changes stores its `server`, and gets a new `epoch` when another server uses it.

import { newEpoch } from "../../stores/driver.ts";

/** Makes a candidate epoch for a script: the time of the last connection break, and a random id. */
export function freshEpoch(brokeAt: number): string {
  return `${brokeAt.toString(36)}_${newEpoch()}`;
}

/**
 * Detects a change of server by the replication id, which is new after each restart or promotion.
 * If scripts may not call INFO, an epoch is outdated if it predates the caller's last disconnect.
 */
export const IS_OUTDATED = `
  local server
  local function serverId()
    if not server then
      local info = redis.pcall('INFO', 'replication')
      server = type(info) == 'string' and info:match('master_replid:(%x+)') or '-'
    end
    return server
  end
  local function brokeAt(epoch) return tonumber(epoch:match('^(%w+)_') or '0', 36) end
  local function isOutdated(epoch, noted, fresh)
    if serverId() == '-' then return brokeAt(epoch) < brokeAt(fresh) end
    return noted ~= server
  end`;

// A Redis that has restarted, or has been promoted, may lack writes that clients have seen. So each
// hash that counts changes notes its `server`, and gets a new `epoch` when another server touches it.

import { newEpoch } from "../../stores/driver.ts";

/** What a script takes as `fresh`: when this node last had a break, and a random part. */
export function freshEpoch(brokeAt: number): string {
  return `${brokeAt.toString(36)}_${newEpoch()}`;
}

/**
 * The replication id is new after each restart and promotion. Where scripts may not ask for it, an
 * epoch that is older than the calling node's last break ends instead.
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

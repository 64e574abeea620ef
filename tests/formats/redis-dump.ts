// A Redis database as the commands that rebuild it, one on each line.
import { fromLines, toLines } from "./fixture.ts";

const COMMANDS = {
  string: async (client, key) => [["SET", key, await client.get(key)]],
  hash: async (client, key) => [["HSET", key, ...Object.entries(await client.hgetall(key)).flat()]],
  async zset(client, key) {
    const flat = await client.zrange(key, 0, -1, "WITHSCORES");
    return [["ZADD", key, ...flat.map((_, index) => flat[index ^ 1])]];
  },
  stream: async (client, key) =>
    (await client.xrange(key, "-", "+")).map(([id, fields]) => ["XADD", key, id, ...fields]),
};

export function dumpRedis(redis, pattern = "*") {
  return redis.connected(async (client) => {
    const commands = [];
    for (const key of (await client.keys(pattern)).sort()) {
      commands.push(...await COMMANDS[await client.type(key)](client, key));
      const time = await client.pexpiretime(key);
      if (time > 0) commands.push(["PEXPIREAT", key, time]);
    }
    return toLines(commands);
  });
}

export function restoreRedis(redis, text) {
  return redis.connected(async (client) => {
    for (const command of fromLines(text)) await client.call(...command);
  });
}

import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { behaviour } from "../behaviour/suite.ts";
import { asOne, twoNodes } from "../cluster/nodes.ts";
import { refusal, ROOT } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";

const keep = endingAfterEach();

describeWithRedis("Redis", () => {
  test("says which pattern an ACL lacks for the store", async () => {
    const redis = await keep(startRedis(["user app on >pw ~topicwire:* &topicwire:* +@all"]));
    expect(await refusal("bun", "--store", redis.url.replace("//", "//app:pw@")))
      .toContain("~{topicwire:store}:*");
  });

  behaviour("under the ACL that the docs give", async (env) => {
    const [rule] = /(?<=^ACL SETUSER )[^`]*/m.exec(readFileSync(`${ROOT}/docs/stores.md`, "utf8"));
    const redis = await startRedis([`user ${rule.replace(/\s+/g, " ")}`]);
    const url = `${redis.url.replace("//", "//topicwire:PASSWORD@")}/1`;
    const server = asOne(await twoNodes(url, env, "topicwire"));
    const { stop } = server;
    return Object.assign(server, {
      async stop() {
        await stop();
        const denied = await redis.command("acl", "log").finally(redis.kill);
        expect(denied).toEqual([]);
      },
    });
  }, { platform: "cluster", areas: ["history", "presence"] });
});

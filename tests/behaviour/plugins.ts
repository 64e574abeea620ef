import { expect, test } from "bun:test";
import { notesSoFar } from "../support/notes.ts";

export function plugins({ startNode }) {
  test("a plugin adds one of everything, and unregistering removes it all", async () => {
    const server = await startNode();
    const [peer, notes] = [await server.connect(), await server.watch()];
    const { tag } = notes;
    async function observe() {
      const newcomer = await server.connect();
      await newcomer.call("/app/emit", { name: "poke" });
      return {
        members: await peer.call("/plugins/members"),
        middleware: await peer.call("/ping", null, { ask: tag }),
        route: await peer.outcome(`/${tag}/hello`),
        page: (await fetch(`${server.url}/${tag}`)).status,
        timer: await peer.call("/timers/app/has", tag),
        hook: newcomer.all({ event: "hooked" }).length,
      };
    }
    const without = {
      members: {},
      middleware: "pong",
      route: "not_found",
      page: 404,
      timer: false,
      hook: 0,
    };
    expect(await observe()).toEqual(without);

    await peer.call("/plugins/add", tag);
    await peer.call(`/${tag}/$subscribe`);
    expect(await observe()).toEqual({
      members: {
        context: "context of /plugins/members",
        topic: "topic /plugins",
        connection: `connection ${peer.id}`,
        calls: 1,
      },
      middleware: "middleware",
      route: "ok",
      page: 200,
      timer: true,
      hook: 1,
    });

    expect(await peer.call("/plugins/remove", tag)).toBe(true);
    expect(await observe()).toEqual(without);
    expect(peer.all({ type: "unsubscribed" })).toEqual([{
      type: "unsubscribed",
      topic: `/${tag}`,
      reason: "closed",
    }]);
    expect(await notesSoFar(notes)).toEqual([
      ...["middleware.registered", "server.reloaded", "register", "plugin.registered", "boot"],
      ...["poked", "unregister"],
    ]);
  });
}

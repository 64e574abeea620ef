import { expect, test } from "bun:test";
import { notesSoFar } from "../support/notes.ts";
import { unique, until } from "../support/wait.ts";

export function losingAccess({ connect, watch }) {
  async function read(peer, route) {
    const $stream = route.endsWith("kept") ? { key: crypto.randomUUID() } : undefined;
    peer.send({ route, id: "stream", $stream });
    await peer.next({ type: "chunk" });
  }

  test("a subscriber whom the guard no longer admits is refused, and unsubscribed", async () => {
    const [peer, tag] = [await connect(), unique()];
    await peer.call(`/members-only/${tag}/$subscribe`);
    expect(await peer.call(`/members-only/${tag}/act`)).toBe("done");
    await peer.call(`/doorman/${tag}/remove`);
    await until(async () => await peer.outcome(`/members-only/${tag}/act`) === "forbidden");
    expect(await peer.next({ type: "unsubscribed" })).toMatchObject({ reason: "forbidden" });
  });

  test.each(["ticks", "kept"])(
    "revoking a topic ends its stream (%s), and the handler",
    async (name) => {
      const [peer, { tag, watcher }] = [await connect(), await watch()];
      await read(peer, `/members-only/${tag}/${name}`);
      await watcher.call(`/doorman/${tag}/remove`, peer.id);
      expect((await peer.answer("stream")).error.code).toBe("forbidden");
      expect(await watcher.collect(1)).toEqual(["aborted"]);
    },
  );

  test("losing a role ends the subscriptions and streams behind requireRole", async () => {
    const [peer, tag] = [await connect(), unique()];
    await peer.call(`/doorman/${tag}/become`, ["officer"]);
    await peer.call(`/officers/${tag}/$subscribe`);
    await read(peer, `/officers/${tag}/ticks`);
    await peer.call(`/doorman/${tag}/become`, ["officer", "clerk"]);
    expect(peer.all(({ type }) => /unsubscribed|error/.test(type))).toEqual([]);
    await peer.call(`/doorman/${tag}/become`, ["clerk"]);
    expect(await peer.next({ type: "unsubscribed" })).toMatchObject({ reason: "forbidden" });
    expect((await peer.answer("stream")).error.code).toBe("forbidden");
    expect(await peer.outcome(`/officers/${tag}/$unsubscribe`)).toBe("ok");
  });

  test("requireRole refuses a subscription that the server makes", async () => {
    const [peer, tag] = [await connect(), unique()];
    const outcomes = async () => [
      await peer.outcome(`/doorman/${tag}/admit`, `/officers/${tag}`),
      await peer.outcome(`/doorman/${tag}/admit`, `/officers/${tag}/undeclared`),
    ];
    expect(await outcomes()).toEqual(["unauthenticated", "unauthenticated"]);
    await peer.call(`/doorman/${tag}/become`, []);
    expect(await outcomes()).toEqual(["forbidden", "forbidden"]);
    await peer.call(`/doorman/${tag}/become`, ["officer"]);
    expect(await outcomes()).toEqual(["ok", "ok"]);
  });

  test("on a guarded route, an invalid param is named and its valid values are not", async () => {
    const peer = await connect();
    for (const route of ["$subscribe", "$history", "read"]) {
      expect((await peer.ask(`/deals/wrong/${route}`)).error)
        .toMatchObject({ code: "invalid_message", issues: [{ path: "id" }] });
    }
    expect(await peer.outcome("/doorman/1/admit", "/deals/wrong")).toBe("invalid_message");
    expect(peer.messages.join()).not.toContain("acme");
  });

  test("middleware that neither goes on nor answers refuses the packet", async () => {
    const [peer, notes] = [await connect(), await watch()];
    const topic = `/silent/${notes.tag}`;
    expect(await peer.outcome(`${topic}/save`)).toBe("forbidden");
    expect(await peer.outcome(`${topic}/$subscribe`)).toBe("forbidden");
    expect(await peer.outcome(`${topic}/save`, 1, { late: true })).toBe("forbidden");
    await notes.watcher.next({ msg: "tried" });
    expect(await peer.call(`${topic}/save`, 1, { answer: null })).toBe(null);
    expect(await peer.outcome(`${topic}/$subscribe`, {}, { answer: null })).toBe("forbidden");
    expect(await notesSoFar(notes)).toEqual(["tried"]);
  });
}

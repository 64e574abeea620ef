// What a connection asks for waits: for its own reader, and for other connections.
import { expect, test } from "bun:test";
import { openGate } from "../support/notes.ts";
import { V1 } from "../support/peer.ts";
import { limits } from "../support/runtimes.ts";
import { range, until } from "../support/wait.ts";

const MIB = 2 ** 20;
const replies = (peer) => peer.all((frame) => frame.type === "reply" && Number.isInteger(frame.id));

export function flowControl({ connect, watch, startNode, testOffWorkerd }) {
  async function pair(env) {
    const server = await startNode(env);
    const [client, bystander] = [await server.connect("/", V1), await server.connect()];
    // Waiting for the object to sleep would leave the bystander no time to ask.
    client.beforeStep = bystander.beforeStep = undefined;
    return { server, client, bystander };
  }

  const backlogOnceFull = (bystander) =>
    until(async () => {
      const backlog = await bystander.call("/flow/backlog");
      return backlog > MIB / 2 && backlog;
    });

  test("pages of history wait for their reader, who then gets them all", async () => {
    const { client, bystander } = await pair();
    await bystander.call("/kept/1/flood", { count: 60, bytes: 10_000 });
    client.socket.pause();
    client.send([...range(80).map((id) => ({ route: "/kept/1/$history", id })), {
      route: "/flow/count",
      id: 80,
    }]);
    expect(await backlogOnceFull(bystander)).toBeLessThan(4 * MIB);
    expect(await bystander.call("/flow/counted")).toBe(0);
    client.socket.resume();
    await client.answer(80);
    expect(replies(client).map(({ id, msg }) => [id, msg?.events.length]))
      .toEqual([...range(80).map((id) => [id, 50]), [80, undefined]]);
  });

  test("replies of concurrent actions that end together wait for their reader too", async () => {
    const { client, bystander } = await pair();
    client.socket.pause();
    client.send(range(60).map((id) => ({ route: "/flow/large-beside", msg: 500_000, id })));
    expect(await backlogOnceFull(bystander)).toBeLessThan(4 * MIB);
    client.socket.resume();
    await until(() => replies(client).length === 60);
  });

  test("one that asks and never reads is closed, although it keeps sending", async () => {
    const server = await startNode({ TOPICWIRE_HEARTBEAT: "300" });
    const notes = await server.watch();
    const client = await server.connect(`/?life=${notes.tag}`, V1);
    await client.call("/kept/1/flood", { count: 60, bytes: 10_000 });
    client.socket.pause();
    client.send(range(80).map((id) => ({ route: "/kept/1/$history", id })));
    await until(() => {
      client.send({ route: "/nothing" });
      return notes.watcher.events().includes("closed 4408");
    });
  });

  test("pages of dense JSON come no faster than parseBytes allows", async () => {
    const { client, bystander } = await pair(limits({ parseBytes: 100_000 }));
    await bystander.call("/kept/1/publish", { msg: Array(3000).fill({}) });
    const packets = range(4).flatMap((
      id,
    ) => [{ route: "/kept/1/$history", id }, { route: "/flow/count" }]);
    client.send(packets);
    await client.answer(1);
    await Bun.sleep(100);
    expect(await bystander.call("/flow/counted")).toBeLessThan(4);
    expect((await client.answer(3)).msg.events[0].msg).toHaveLength(3000);
  });

  test("many replays at once each arrive whole", async () => {
    const [writer, reader, { tag }] = [await connect(), await connect("/", V1), await watch()];
    const packets = [];
    for (const id of range(20)) {
      const topic = `/kept/${tag}-${id}`;
      const { position } = await writer.call(`${topic}/$subscribe`);
      await writer.call(`${topic}/$unsubscribe`);
      await writer.call(`${topic}/flood`, { count: 30, bytes: 20_000 });
      packets.push({ route: `${topic}/$subscribe`, msg: { since: position }, id });
    }
    reader.send(packets);
    await reader.collect(600);
    for (const id of range(20)) {
      expect(reader.events({ topic: `/kept/${tag}-${id}` }).map(({ n }) => n)).toEqual(range(30));
    }
  });

  test.each([
    ["a queue", range(60).map((id) => ({ route: "/flow/compute", id }))],
    ["large replies", range(60).map((id) => ({ route: "/flow/compute-large", id }))],
    ["concurrent actions", range(60).map((id) => ({ route: "/flow/compute-beside", id }))],
    ["a stream", { route: "/flow/compute-stream", msg: 60, id: 59 }],
  ])("others are served in the midst of %s", async (_name, packets) => {
    const { client, bystander } = await pair();
    client.send(packets);
    expect(await until(() => bystander.call("/flow/counted"))).toBeLessThan(60);
    expect((await client.answer(59)).type).toBe("reply");
    expect(await bystander.call("/flow/counted")).toBe(60);
  });

  testOffWorkerd(
    "others are served amid large messages, and none of those is refused",
    async () => {
      const { client, bystander } = await pair();
      const msg = range(25_000).map((id) => ({ id, name: `Row ${id}` }));
      const text = JSON.stringify({ route: "/flow/count", msg });
      for (const _ of range(60)) client.send(text);
      const seen = [0];
      await until(async () => seen[seen.push(await bystander.call("/flow/counted")) - 1] === 60);
      expect(Math.max(...seen.slice(1).map((count, index) => count - seen[index]))).toBeLessThan(
        15,
      );
    },
  );

  testOffWorkerd(
    "large calls that are sent faster than they are read are all answered",
    async () => {
      const peer = await connect();
      const msg = "x".repeat(1_000_000);
      for (const id of range(40)) peer.send({ route: "/echo", msg, id });
      await peer.answer(39);
      expect(replies(peer).map(({ id }) => id)).toEqual(range(40));
    },
  );

  test("packets that only waited for others are handled although their sender has left", async () => {
    const { client, bystander } = await pair();
    client.send(range(120).map(() => ({ route: "/flow/compute" })));
    client.socket.close();
    await until(async () => await bystander.call("/flow/counted") === 120);
  });

  test("a batch of structured packets that is far below queuedBytes waits whole", async () => {
    const [peer, notes] = [await connect(), await watch()];
    const msg = range(100).map((n) => [n, 1]);
    peer.send({ route: "/wait", msg: notes.tag });
    peer.send(range(900).map((id) => ({ route: "/nothing", msg, id })));
    await peer.ask("/$ping");
    await openGate(notes);
    await peer.answer(899);
    expect(replies(peer)).toHaveLength(900);
  });
}

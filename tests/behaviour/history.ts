import { expect, test } from "bun:test";
import { openGate } from "../support/notes.ts";
import { V1 } from "../support/peer.ts";
import { limits } from "../support/runtimes.ts";
import { range, unique, until } from "../support/wait.ts";

const offsets = (peer) => peer.all((frame) => frame.offset).map((frame) => frame.offset);
const upTo = (last, first = 1) => range(last - first + 1).map((n) => n + first);

export function history({ connect, watch, start }) {
  /** Subscribes and drops. Gives the position, and a peer to publish with. */
  async function visit(topic) {
    const [visitor, other] = [await connect(), await connect()];
    const { position } = await visitor.call(`${topic}/$subscribe`);
    visitor.socket.cut();
    await until(async () => await other.call("/app/count", topic) === 0);
    return { since: position, peer: other };
  }

  test("a subscriber that joins a silent topic, drops and returns gets the three that it missed", async () => {
    const topic = `/kept/${unique()}`;
    const { since, peer } = await visit(topic);
    expect(since).toEqual({ epoch: expect.any(String), offset: 0 });
    for (const msg of ["a", undefined, null]) await peer.call(`${topic}/publish`, { msg });
    const answered = peer.frames.length;
    await peer.call(`${topic}/$subscribe`, { since });
    await peer.call(`${topic}/publish`, { msg: "live" });
    await peer.collect(4);
    const [reply, ...rest] = peer.frames.slice(answered);
    expect(reply.msg).toEqual({
      position: { epoch: expect.any(String), offset: 3 },
      recovered: true,
    });
    expect(rest.filter(({ type }) => type === "event")).toEqual(
      ["a", undefined, null, "live"].map((msg, n) => ({
        type: "event",
        topic,
        event: "message",
        msg,
        offset: n + 1,
      })),
    );
  });

  test("one who missed more than history holds gets none of it, and recovered: false", async () => {
    const topic = `/short/${unique()}`;
    const { since: first, peer } = await visit(topic);
    await peer.call(`${topic}/flood`, { count: 4 });
    const { position: since } = await peer.call(`${topic}/$subscribe`);
    const wrong = [first, { ...since, offset: 5 }, { epoch: "another", offset: 4 }];
    for (const since of wrong) {
      expect(await peer.call(`${topic}/$subscribe`, { since })).toMatchObject({
        position: { offset: 4 },
        recovered: false,
      });
    }
    await peer.call(`${topic}/publish`, {});
    await peer.collect(1);
    expect(offsets(peer)).toEqual([5]);
    expect((await peer.call(`${topic}/$subscribe`, { since: { ...since, offset: 2 } })).recovered)
      .toBe(true);
    await peer.collect(4);
    expect(offsets(peer)).toEqual([5, 3, 4, 5]);
  });

  test("after history has expired, only one who missed nothing is recovered", async () => {
    const topic = `/brief/${unique()}`;
    const peer = await connect();
    const { position: since } = await peer.call(`${topic}/$subscribe`);
    await peer.call(`${topic}/flood`, { count: 2 });
    await until(async () => (await peer.call(`${topic}/$history`)).events.length === 0);
    const recovered = async (offset) =>
      (await peer.call(`${topic}/$subscribe`, { since: { ...since, offset } })).recovered;
    expect([await recovered(2), await recovered(1)]).toEqual([true, false]);
  });

  test("a topic without history has no position, and recovers nobody", async () => {
    const [peer, topic] = [await connect(), `/open/${unique()}`];
    expect(await peer.call(`${topic}/$subscribe`, { since: { epoch: "a", offset: 0 } })).toEqual({
      recovered: false,
    });
    expect(await peer.call(`${topic}/$history`)).toEqual({ events: [] });
  });

  test.each([
    ["$subscribe", { since: { epoch: 1, offset: 0 } }],
    ["$subscribe", { since: { epoch: "a", offset: -1 } }],
    ["$history", { limit: 0 }],
    ["$history", { before: 1.5 }],
  ])("%s refuses %j", async (verb, msg) => {
    expect(await (await connect()).outcome(`/kept/a/${verb}`, msg)).toBe("invalid_message");
  });

  test("an excepted subscriber gets skip, and only and record: false stay out of history", async () => {
    const [a, b, topic] = [await connect(), await connect(), `/kept/${unique()}`];
    for (const peer of [a, b]) await peer.call(`${topic}/$subscribe`);
    const audiences = [{ except: a.id }, { only: a.id }, { record: false }, {}];
    for (const [msg, options] of audiences.entries()) {
      await b.call(`${topic}/publish`, { msg, ...options });
    }
    await a.collect(3);
    expect(a.frames.slice(2).map(({ type, msg, offset }) => [type, msg, offset]))
      .toEqual([["skip", undefined, 1], ["event", 1, undefined], ["event", 2, undefined], [
        "event",
        3,
        2,
      ]]);
    expect(await a.call(`${topic}/$history`))
      .toEqual({
        events: [{ event: "message", msg: 0, offset: 1 }, { event: "message", msg: 3, offset: 2 }],
      });
  });

  test("publishes that are not awaited keep their order, recorded or not", async () => {
    const [peer, topic] = [await connect(), `/kept/${unique()}`];
    await peer.call(`${topic}/$subscribe`);
    await peer.call(`${topic}/mixed`);
    expect(await peer.collect(3)).toEqual([0, 1, 2]);
  });

  test("$history pages backwards, oldest first, within a count and a size", async () => {
    const [peer, topic] = [await connect(), `/kept/${unique()}`];
    const page = async (msg) =>
      (await peer.call(`${topic}/$history`, msg)).events.map(({ offset }) => offset);
    await peer.call(`${topic}/flood`, { count: 60 });
    expect(await page()).toEqual(upTo(60, 11));
    expect(await page({ before: 11, limit: 7 })).toEqual(upTo(10, 4));
    expect(await page({ before: 4, limit: 1e9 })).toEqual([1, 2, 3]);
    expect(await page({ before: 1 })).toEqual([]);
    expect(await peer.call(`${topic}/page`, { limit: 1 })).toEqual([{
      event: "message",
      msg: { n: 59, padding: "" },
      offset: 60,
    }]);
    await peer.call(`${topic}/flood`, { count: 5, bytes: 200_000 });
    expect(await page()).toEqual([64, 65]);
    await peer.call(`${topic}/flood`, { count: 1, bytes: 900_000 });
    expect(await page()).toEqual([66]);
  });

  test("what is published while a subscription is set up is neither lost nor doubled", async () => {
    const [peer, notes] = [await connect(), await watch()];
    const topic = `/kept-slowly/${notes.tag}`;
    await notes.watcher.call(`${topic}/flood`, { count: 2 });
    const subscribing = peer.call(`${topic}/$subscribe`);
    await notes.watcher.collect(1);
    await notes.watcher.call(`${topic}/flood`, { count: 2 });
    await openGate(notes);
    expect((await subscribing).position.offset).toBe(2);
    await peer.collect(2);
    expect(peer.frames.slice(1).map((frame) => frame.offset ?? frame.type)).toEqual([
      "reply",
      3,
      4,
    ]);
  });

  test("subscribers that return to a busy topic each get every offset once", async () => {
    const topic = `/kept/${unique()}`;
    const { since, peer: publisher } = await visit(topic);
    const peers = await Promise.all(range(10).map(() => connect()));
    for (const [n, peer] of peers.entries()) {
      publisher.send(range(20).map(() => ({ route: `${topic}/flood`, msg: { count: 2 } })));
      peer.send({ route: `${topic}/$subscribe`, msg: { since } });
      // Subscribing again must not disturb it.
      if (n % 2) peer.send({ route: `${topic}/$subscribe` });
      await Bun.sleep(1);
    }
    for (const peer of peers) {
      await peer.next({ offset: 400 });
      expect(offsets(peer)).toEqual(upTo(400));
    }
  });

  test("a subscription that a handler makes tells the position too", async () => {
    const [peer, topic] = [await connect(), `/kept/${unique()}`];
    await peer.call(`${topic}/publish`, {});
    await peer.call(`${topic}/join`);
    expect((await peer.next({ type: "subscribed" })).msg).toEqual({
      position: { epoch: expect.any(String), offset: 1 },
    });
  });

  test("a pattern that passes a topic by voids its positions, and no others", async () => {
    const [tag, other] = [unique(), unique()];
    const visits = [await visit(`/kept/${tag}`), await visit(`/kept/${other}`)];
    const [{ peer }] = visits;
    // A close ends a topic's lingering at once.
    for (const id of [tag, other]) await peer.call(`/kept/${id}/close`);
    await peer.call("/app/publish-all", { pattern: `/*/${tag}`, msg: "missed" });
    const recovers = async (id, { since }) =>
      (await peer.call(`/kept/${id}/$subscribe`, { since })).recovered;
    expect([await recovers(tag, visits[0]), await recovers(other, visits[1])])
      .toEqual([false, true]);
  });

  test("patterns and listeners reach a topic that has just been left", async () => {
    const tag = unique();
    const topic = `/kept-listening/${tag}`;
    const { since, peer } = await visit(topic);
    await peer.call("/app/emit", { name: "news", event: tag });
    await peer.call("/app/publish-all", { pattern: `/*/${tag}`, msg: "pattern" });
    await peer.call(`${topic}/$subscribe`, { since });
    expect(await peer.collect(2)).toEqual(["news", "pattern"]);
  });

  test("closing a topic can delete its history, and one who returns is told so", async () => {
    const [peer, topic] = [await connect(), `/kept/${unique()}`];
    const { position } = await peer.call(`${topic}/$subscribe`);
    await peer.call(`${topic}/flood`, { count: 3 });
    await peer.call(`${topic}/close`);
    expect((await peer.call(`${topic}/$history`)).events).toHaveLength(3);
    await peer.call(`${topic}/close`, { deleteHistory: true });
    expect((await peer.call(`${topic}/$history`)).events).toEqual([]);
    expect((await peer.call(`${topic}/$subscribe`, { since: position })).recovered).toBe(false);
  });

  test("a reader that was closed for slowness catches up on more than backlogBytes", async () => {
    const server = await start(limits({ backlogBytes: 500_000 }));
    const { tag, watcher } = await server.watch();
    const [slow, topic] = [await server.connect(`/?life=${tag}`, V1), `/kept/${tag}`];
    const { position } = await slow.call(`${topic}/$subscribe`);
    slow.socket.pause();
    for (const _ of range(40)) await watcher.call(`${topic}/flood`, { count: 10, bytes: 50_000 });
    await watcher.next({ msg: "closed 4408" });

    const back = await server.connect("/", V1);
    back.socket.pause();
    back.send({ route: `${topic}/$subscribe`, msg: { since: position }, id: 1 });
    await until(async () => await watcher.call("/app/count", topic) === 1);
    await watcher.call(`${topic}/publish`, { except: back.id });
    await watcher.call(`${topic}/publish`, {});
    back.socket.resume();
    await back.next({ offset: 402 });
    expect((await back.answer(1)).msg.recovered).toBe(true);
    expect(offsets(back)).toEqual(upTo(402));
    expect(back.all({ type: "skip" })).toEqual([{ type: "skip", topic, offset: 401 }]);
  });

  test("a replay that history overtakes ends with gap", async () => {
    const topic = `/kept/${unique()}`;
    const { since, peer: publisher } = await visit(topic);
    for (const _ of range(10)) {
      await publisher.call(`${topic}/flood`, { count: 30, bytes: 100_000 });
    }
    const slow = await connect();
    slow.socket.pauseAfterNext();
    await slow.call(`${topic}/$subscribe`, { since });
    await publisher.call(`${topic}/flood`, { count: 1000 });
    slow.socket.resume();
    expect((await slow.next({ type: "unsubscribed" })).reason).toBe("gap");
    expect(offsets(slow)).toEqual(upTo(offsets(slow).length));
    expect(await slow.call("/app/count", topic)).toBe(0);
  });

  test("the store has keys and logs for the application, and apart from those for each topic", async () => {
    const [peer, id] = [await connect(), unique()];
    await peer.call("/store", ["set", id, { for: "app" }]);
    await peer.call(`/kept/${id}/store`, ["set", id, null]);
    expect(await peer.call("/store", ["get", id])).toEqual({ for: "app" });
    expect(await peer.call(`/kept/${id}/store`, ["list"])).toEqual([{ key: id, value: null }]);
    expect(await peer.call(`/kept/${id}/store`, ["has", id])).toBe(true);
    expect(await peer.call(`/kept/${id.slice(0, -1)}/store`, ["list"])).toEqual([]);
    expect(await peer.call("/store", ["setIfAbsent", id, 1])).toBe(false);
    expect(await peer.call("/store", ["delete", id])).toBe(true);
    for (
      const wrong of [["set", id], ["set", id, 1, { ttl: 0 }], ["get", "\ud800"], [
        "get",
        "k".repeat(1025),
      ]]
    ) {
      expect(await peer.outcome("/store", wrong)).toBe("internal");
    }
    for (const n of upTo(3)) expect(await peer.call("/log", [id, "append", n * 10])).toBe(n);
    const read = async (options) =>
      (await peer.call("/log", [id, "read", options])).map(({ value }) => value);
    expect([
      await read({ limit: 2 }),
      await read({ after: 0, limit: 2 }),
      await read({ before: 2 }),
    ])
      .toEqual([[20, 30], [10, 20], [10]]);
  });
}

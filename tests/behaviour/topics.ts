import { expect, test } from "bun:test";
import { notesSoFar, openGate } from "../support/notes.ts";
import { range, unique, until } from "../support/wait.ts";

export function topics({ connect, watch }) {
  async function subscribers(topic, paths) {
    const peers = [];
    for (const path of paths) peers.push(await connect(path));
    for (const peer of peers) await peer.call(`${topic}/$subscribe`);
    return peers;
  }

  /** What each peer was sent on the topic, up to a last event that all of them get. */
  async function received(topic, peers) {
    await peers[0].call(`${topic}/publish`, { event: "end" });
    for (const peer of peers) await peer.next({ event: "end" });
    return peers.map((peer) => peer.events({ event: "message" }));
  }

  test("subscribers get an event once each, until they unsubscribe", async () => {
    const topic = `/open/${unique()}`;
    const [a, b] = await subscribers(topic, ["/", "/"]);
    await b.call(`${topic}/$subscribe`);
    await a.call(`${topic}/publish`, { msg: 1 });
    expect(await b.next({ type: "event" })).toEqual({
      type: "event",
      topic,
      event: "message",
      msg: 1,
    });
    await b.call(`${topic}/$unsubscribe`);
    await b.call(`${topic}/$unsubscribe`);
    await a.call(`${topic}/publish`, { msg: 2 });
    await a.collect(2);
    await b.call(`${topic}/$subscribe`);
    expect(await received(topic, [a, b])).toEqual([[1, 2], [1]]);
  });

  test("except and only pick the audience, and an empty only is nobody", async () => {
    const topic = `/open/${unique()}`;
    const [a, b, c] = await subscribers(topic, ["/", "/", "/"]);
    const outsider = await connect();
    const audiences = [
      { except: a.id },
      { except: [a.id, b.id] },
      { only: [b.id, b.id, outsider.id] },
      { only: [] },
      { only: null },
      { only: [a.id, b.id], except: [b.id] },
    ];
    for (const [msg, audience] of audiences.entries()) {
      await a.call(`${topic}/publish`, { msg, ...audience });
    }
    expect(await received(topic, [a, b, c])).toEqual([[5], [0, 2], [0, 1]]);
    await outsider.call("/ping");
    expect(outsider.events()).toEqual([]);
  });

  test("every subscriber sees several publishers' events in the same order", async () => {
    const topic = `/open/${unique()}`;
    const peers = [
      await connect("/", { protocols: "topicwire.v1" }),
      await connect(),
      await connect(),
    ];
    for (const peer of peers) await peer.call(`${topic}/$subscribe`);
    for (const n of range(100)) {
      peers.forEach((peer, from) =>
        peer.send({ route: `${topic}/publish`, msg: { msg: [from, n] }, id: n })
      );
    }
    const [first, ...others] = await Promise.all(peers.map((peer) => peer.collect(300)));
    for (const other of others) expect(other).toEqual(first);
    for (const sender of range(3)) {
      expect(first.filter(([from]) => from === sender).map(([, n]) => n)).toEqual(range(100));
    }
  });

  test("frames come in the order that they were produced", async () => {
    const [peer, topic] = [await connect("/", { protocols: "topicwire.v1" }), `/open/${unique()}`];
    peer.send([
      { route: `${topic}/join`, id: 1 },
      { route: "/connection/send", msg: { event: "direct" } },
      { route: `${topic}/publish`, msg: {}, id: 2 },
      { route: `${topic}/leave`, id: 3 },
    ]);
    await peer.answer(3);
    expect(peer.frames.slice(1).map((frame) => frame.id ?? frame.event ?? frame.type))
      .toEqual(["subscribed", 1, "direct", "message", 2, "unsubscribed", 3]);
  });

  test("events are validated, and a wrong one is the server's fault", async () => {
    const topic = `/strict/${Date.now()}`;
    const [peer] = await subscribers(topic, ["/"]);
    for (const wrong of [{ msg: { text: 1 } }, { event: "other" }, { event: "toString" }]) {
      expect(await peer.outcome(`${topic}/publish`, wrong)).toBe("internal");
    }
    await peer.call(`${topic}/publish`, { msg: { text: "hi", secret: 1 } });
    expect(await peer.collect(1)).toEqual([{ text: "hi" }]);
  });

  test("a topic counts connections and lists members", async () => {
    const id = unique();
    const [, , guest] = await subscribers(`/open/${id}`, ["/?user=~ann", "/?user=~ann", "/"]);
    const { members, ...about } = await guest.call(`/open/${id}/about`);
    expect(about).toEqual({ name: `/open/${id}`, params: { id }, has: true, count: 3 });
    expect(members.map((member) => member.id).sort()).toEqual([guest.id, "~ann"]);
  });

  test("a handler subscribes and unsubscribes another connection, which is told", async () => {
    const [peer, admin, topic] = [await connect(), await connect(), `/open/${unique()}`];
    await admin.call(`${topic}/join`, peer.id);
    await admin.call(`${topic}/leave`, peer.id);
    await peer.next({ type: "unsubscribed" });
    expect(peer.frames.slice(1)).toEqual([
      { type: "subscribed", topic, msg: {} },
      { type: "unsubscribed", topic, reason: "forbidden" },
    ]);
    expect(await admin.outcome(`${topic}/join`, "no such connection")).toBe("unavailable");
  });

  test("the server can subscribe a connection to a name that has no _topic.ts", async () => {
    const [peer, topic] = [await connect(), `/inbox/${unique()}`];
    await peer.call("/app/subscribe", topic);
    await peer.call("/app/publish", { topic, msg: 1 });
    expect(await peer.collect(1)).toEqual([1]);
    await peer.call(`${topic}/$unsubscribe`);
    expect(await peer.outcome(`${topic}/$subscribe`)).toBe("not_found");
    expect(await peer.call("/app/count", topic)).toBe(0);
  });

  test("closing a topic tells its subscribers and runs their hooks", async () => {
    const notes = await watch();
    const topic = `/hooked/${notes.tag}/a`;
    const peers = await subscribers(topic, ["/", "/"]);
    await peers[0].call(`${topic}/close`);
    for (const peer of peers) {
      expect((await peer.next({ type: "unsubscribed" })).reason).toBe("closed");
    }
    expect((await notesSoFar(notes)).slice(2)).toEqual(["unsubscribe a", "unsubscribe a"]);
    expect(await peers[0].call("/app/topics", topic)).toEqual([]);
  });

  test("a topic opens with its first subscriber and closes with its last", async () => {
    const notes = await watch();
    const topic = `/open/life-${notes.tag}`;
    // On two nodes or three, the first shares its node with another.
    const [a, , b] = await subscribers(topic, ["/", "/", "/", "/"]);
    await a.call(`${topic}/$unsubscribe`);
    expect(new Set(await notesSoFar(notes))).toEqual(new Set(["topic.opened"]));
    await b.call(`${topic}/close`);
    expect((await notesSoFar(notes)).at(-1)).toBe("topic.closed");
  });

  test("patterns reach topics by * and **, and a client's * is a plain character", async () => {
    const [peer, base] = [await connect(), `/open/${unique()}`];
    const names = [base, `${base}/deep/*`, `${base}/deep/a`];
    for (const name of names) await peer.call(`${name}/$subscribe`);
    expect(await peer.call("/app/topics", `${base}/**`)).toEqual(names);
    expect(await peer.call("/app/topics", `${base}/*/%2A`)).toEqual([names[1]]);
    await peer.call("/app/publish-all", { pattern: `${base}/deep/*`, msg: "both" });
    await peer.call("/app/publish", { topic: names[2], msg: "one" });
    await peer.collect(3);
    expect(names.map((topic) => peer.events({ topic }))).toEqual([[], ["both"], ["both", "one"]]);
  });

  test("a topic listens to an application event once, however many subscribe", async () => {
    const tag = unique();
    const peers = await subscribers(`/listening/${tag}`, ["/", "/"]);
    for (const title of ["first", "second"]) {
      await peers[0].call("/app/emit", { name: "article.created", event: { tag, title } });
    }
    for (const peer of peers) expect(await peer.collect(2)).toEqual(["first", "second"]);
  });

  test("authorize guards subscriptions, actions, nested topics and sibling folders", async () => {
    const [outsider, member] = [await connect(), await connect("/?user=m&roles=acme")];
    for (const rest of ["$subscribe", "about", "team/a/$subscribe", "team/a/hello", "sibling"]) {
      expect(await outsider.outcome(`/org/acme/${rest}`)).toBe("forbidden");
      expect(await member.outcome(`/org/acme/${rest}`)).toBe("ok");
    }
    for (const topic of ["/org/acme", "/org/acme/no/topic/here"]) {
      expect(await outsider.outcome("/app/subscribe", topic)).toBe("forbidden");
    }
    expect(await member.call("/org/acme/sibling")).toEqual({ other: "acme" });
    expect(await member.call("/org/acme/team/a/hello")).toBe("/org/acme/team/a");
    expect(await member.outcome("/org/acme/team/secret/hello")).toBe("forbidden");
    expect(await member.outcome("/vague/$subscribe")).toBe("forbidden");
  });

  test("guards are asked outermost first, and for each packet once no subscription vouches", async () => {
    const peer = await connect("/?user=m&roles=acme");
    const asked = async () => (await peer.call("/connection/about")).data.asked;
    for (const rest of ["team/a/$subscribe", "team/a/$unsubscribe"]) {
      await peer.call(`/org/acme/${rest}`);
    }
    expect(await asked()).toEqual(["org", "team"]);
    for (const _ of "12") await peer.call("/org/acme/about");
    expect(await asked()).toEqual(["org", "team", "org", "org"]);
  });

  test("a connection that was removed while authorize waited is asked about again", async () => {
    const [peer, notes] = [await connect(), await watch()];
    const topic = `/slow-guard/${notes.tag}`;
    const subscribing = peer.ask(`${topic}/$subscribe`);
    await notes.watcher.collect(1);
    await notes.watcher.call("/app/unsubscribe", { topic, connection: peer.id });
    await openGate(notes);
    await openGate(notes, 2);
    await subscribing;
    expect(await notesSoFar(notes)).toEqual(["at gate", "at gate", "subscribe"]);
  });

  /** Cuts a connection while its subscription waits at the gate, then opens the gate. */
  async function cutAtGate(folder) {
    const [notes, life] = [await watch(), await watch()];
    const [peer, topic] = [await connect(`/?life=${life.tag}`), `/${folder}/${notes.tag}`];
    peer.send({ route: `${topic}/$subscribe` });
    await notes.watcher.collect(1);
    peer.socket.cut();
    await life.watcher.next({ msg: "removed" });
    await openGate(notes);
    expect(await life.watcher.call("/app/count", topic)).toBe(0);
    expect(await life.watcher.call("/app/members", topic)).toEqual([]);
    expect(await life.watcher.call("/app/topics", topic)).toEqual([]);
    return notes;
  }

  test("a subscriber that drops mid-authorization leaves nothing behind", async () => {
    expect(await notesSoFar(await cutAtGate("slow-guard"))).toEqual(["at gate"]);
  });

  test("onUnsubscribe waits for an onSubscribe that is still running", async () => {
    const { watcher } = await cutAtGate("slow-hook");
    expect(await watcher.collect(3)).toEqual(["at gate", "subscribe", "unsubscribe"]);
  });

  test.each([
    ["TCP is cut", (peer) => peer.socket.cut()],
    ["the client closes with 1000", (peer) => peer.socket.close(1000)],
    ["the client closes with no code", (peer) => peer.socket.close(null)],
    ["the server closes", (peer) => peer.send({ route: "/connection/close" })],
  ])(
    "when %s, onUnsubscribe runs once for each topic and reaches the others",
    async (_how, end) => {
      const notes = await watch();
      const [leaver, stayer] = [await connect(), await connect()];
      for (const id of ["a", "b", "c"]) {
        for (const peer of [leaver, stayer]) {
          await peer.call(
            `/hooked/${notes.tag}/${id}/$subscribe`,
          );
        }
      }
      end(leaver);
      await leaver.closed();
      await until(() => notes.watcher.events().length >= 9);
      expect((await notesSoFar(notes)).slice(6).sort())
        .toEqual(["unsubscribe a", "unsubscribe b", "unsubscribe c"]);
      expect(await stayer.collect(3, { event: "left" })).toEqual(Array(3).fill(leaver.id));
    },
  );

  test("a guard may take the connection out of another topic", async () => {
    const [peer] = await subscribers("/open/lobby", ["/"]);
    await peer.call("/one-at-a-time/$subscribe");
    expect((await peer.call("/connection/about")).topics).toEqual(["/one-at-a-time"]);
  });

  test("removing a connection from a topic checks the topics below it again", async () => {
    const [peer, admin] = [await connect("/?user=m&roles=acme"), await connect()];
    await peer.call("/org/acme/team/a/$subscribe");
    await peer.call("/connection/remember", { banned: true });
    await admin.call("/app/unsubscribe", { topic: "/org/acme", connection: peer.id });
    expect(await peer.next({ type: "unsubscribed" })).toMatchObject({
      topic: "/org/acme/team/a",
      reason: "forbidden",
    });
  });

  test("so does a connection's own packet that takes it out", async () => {
    const peer = await connect("/?user=m&roles=acme");
    for (const topic of ["/org/acme", "/org/acme/team/a"]) await peer.call(`${topic}/$subscribe`);
    await peer.call("/connection/remember", { banned: true });
    await peer.call("/app/leave", "/org/acme");
    expect((await peer.call("/connection/about")).topics).toEqual([]);
    expect(await peer.outcome("/org/acme/about")).toBe("forbidden");
  });

  test("a guard that cannot decide when it is asked again ends the subscription with gap", async () => {
    const peer = await connect();
    await peer.call("/sticky/$subscribe");
    await peer.call("/connection/remember", { outage: true });
    await peer.call("/connection/login", { id: "ann", roles: [] });
    expect((await peer.next({ type: "unsubscribed" })).reason).toBe("gap");
  });
}

import { expect, test } from "bun:test";
import { failure, proxiedClients, shows } from "../support/clients.ts";
import { openGate } from "../support/notes.ts";
import { range, unique, until } from "../support/wait.ts";

/** It adds, so an event that it saw twice would show. */
const reduce = (data, { msg }) => ({ ...data, items: [...data.items, msg] });
const dataOf = (subscription) => subscription.getSnapshot().data;
const holds = (subscription, count) =>
  shows(subscription, ({ data }) => data?.items.length >= count);

export function load({ connect, server, watch }) {
  const clientOf = proxiedClients(server);
  const scene = async () => [`/list/${unique()}`, await connect(), await clientOf()];

  test("a change made while load runs is not missed", async () => {
    const [watching, peer, client] = [await watch(), await connect(), await clientOf()];
    const topic = `/list/${watching.tag}`;
    await peer.call(`${topic}/add`, "a");
    await peer.call(`${topic}/mode`, "slow");
    const list = client.subscribe(topic, { reduce });
    await watching.watcher.collect(1, { msg: "at gate" });
    await peer.call(`${topic}/add`, "b");
    expect(list.getSnapshot()).toMatchObject({ status: "pending", data: undefined });
    await openGate(watching);
    expect((await holds(list, 2)).data).toEqual({ load: 1, items: ["a", "b"] });
  });

  test("it runs at every return, and recovered events are not reduced into its data", async () => {
    const [topic, peer, client] = await scene();
    const list = client.subscribe(topic, { reduce });
    await list.ready;
    await client.offline(() => peer.call(`${topic}/add`, 0));
    expect((await holds(list, 1)).data).toEqual({ load: 2, items: [0] });
    await client.offline(async () => {
      for (const n of range(6)) await peer.call(`${topic}/add`, n + 1);
    });
    expect((await holds(list, 7)).data).toEqual({ load: 3, items: range(7) });
  });

  test("one that returns has a change whose event it cannot recover, and is pending until then", async () => {
    const [topic, peer, client] = await scene();
    const [list, seen] = [client.subscribe(topic, { reduce }), []];
    await list.ready;
    list.subscribe(({ status, data }) => seen.push(`${status} ${data.items}`));
    await client.offline(() => peer.call(`${topic}/commit`, "a"));
    await holds(list, 1);
    expect(seen).toEqual(["live ", "pending ", "live a"]);
  });

  test("while a reload fails, the subscription is pending with its old data", async () => {
    const [topic, peer, client] = await scene();
    const [list, seen] = [client.subscribe(topic, { reduce }), []];
    await list.ready;
    list.subscribe(({ status, data, error }) => seen.push([status, data.items, error?.code]));
    await peer.call(`${topic}/mode`, "crash");
    await client.call(`${topic}/add`, "a", { meta: { except: true } });
    await holds(list, 1);
    expect(seen.slice(1)).toEqual([["pending", [], "unavailable"], ["live", ["a"], undefined]]);
  });

  test("it runs again when a guest signs in or roles change, and events and state stay", async () => {
    const [topic, client] = [`/mine/${unique()}`, await clientOf()];
    const mine = client.subscribe(topic);
    await client.call(`${topic}/publish`, { msg: "said" });
    await client.call(`${topic}/set`, ["a", "kept"]);
    await shows(mine, ({ status, state }) => status === "live" && state.size === 1);
    const seen = new Set();
    mine.subscribe(({ events, state }) => seen.add(`${events.length} ${state.size}`));
    for (const roles of [[], ["editor"]]) {
      await client.call("/connection/login", { id: "ann", roles });
      await shows(mine, ({ data }) => data === ["ann", ...roles].join(" "));
    }
    expect([...seen]).toEqual(["1 1"]);
  });

  test("reduce does not see what since or last has brought", async () => {
    const [topic, peer, client] = await scene();
    const { position: since } = await peer.call(`${topic}/$subscribe`);
    for (const msg of "abc") await peer.call(`${topic}/add`, msg);
    const lists = [{ since }, { last: 2 }].map((options) =>
      client.subscribe(topic, { ...options, reduce })
    );
    await Promise.all(lists.map(({ ready }) => ready));
    await peer.call(`${topic}/add`, "d");
    for (const [index, list] of lists.entries()) {
      const { data, events } = await holds(list, 4);
      expect(data).toEqual({ load: 2 + index, items: [..."abcd"] });
      expect(events.map(({ msg }) => msg)).toEqual([..."abcd"].slice(index));
    }
  });

  test("a subscriber that was left out of an event is loaded again, and stays live", async () => {
    const [topic, , client] = await scene();
    const list = client.subscribe(topic, { reduce });
    await list.ready;
    const statuses = new Set();
    list.subscribe(({ status }) => statuses.add(status));
    await client.call(`${topic}/add`, "a", { meta: { except: true } });
    await client.call(`${topic}/add`, "b");
    await shows(list, ({ data }) => data.load === 2);
    expect([dataOf(list).items, [...statuses]]).toEqual([["a", "b"], ["live"]]);
  });

  test("so is one on a topic without history, unless the event has record: false", async () => {
    const [topic, peer, client] = [`/unkept-list/${unique()}`, await connect(), await connect()];
    await client.call(`${topic}/$subscribe`);
    await peer.call(`${topic}/publish`, { except: client.id, record: false });
    await peer.call(`${topic}/publish`, { except: client.id });
    await peer.call(`${topic}/publish`, { msg: "last" });
    await client.collect(1);
    expect(client.all({ type: "reload" })).toHaveLength(1);
  });

  test("when a reload is refused, the server's subscription ends too", async () => {
    const [topic, peer, client] = await scene();
    const list = client.subscribe(topic, { reduce });
    await list.ready;
    await peer.call(`${topic}/mode`, "refuse");
    await client.call(`${topic}/add`, "a", { meta: { except: true } });
    await shows(list, ({ error }) => error?.code === "gone");
    await until(async () => await peer.call("/app/count", topic) === 0);
    await peer.call(`${topic}/mode`, "crash");
    expect(await peer.outcome(`${topic}/$subscribe`)).toBe("unavailable");
  });

  test("a subscription that the server makes is loaded", async () => {
    const [topic, , client] = await scene();
    const made = new Promise(client.onSubscribed);
    await client.call(`${topic}/join`);
    expect(dataOf(await made)).toEqual({ load: 1, items: [] });
  });

  test("a refusal is final and another error passes, and neither ends an earlier subscription", async () => {
    const [topic, peer, client] = await scene();
    const first = client.subscribe(topic, { reduce });
    await first.ready;
    for (
      const [mode, outcome] of [["refuse", "gone"], ["large", "limit_exceeded"], [
        "crash",
        "no failure",
      ]]
    ) {
      await peer.call(`${topic}/mode`, mode);
      expect(await failure(client.subscribe(topic).ready)).toBe(outcome);
    }
    await peer.call(`${topic}/add`, "a");
    expect((await holds(first, 1)).data).toEqual({ load: 1, items: ["a"] });
  });

  test("a reply does not overtake an event that a second subscription's load is holding back", async () => {
    const [{ tag, watcher }, peer] = [await watch(), await connect()];
    const topic = `/list/${tag}`;
    await peer.call(`${topic}/$subscribe`);
    await peer.call(`${topic}/mode`, "slow");
    peer.send([{ route: `${topic}/add-later`, msg: "a", id: "add" }, {
      route: `${topic}/$subscribe`,
      id: "again",
    }]);
    await watcher.collect(2);
    await watcher.call(`/notes/${tag}/open`, "later");
    await until(async () => (await watcher.call(`${topic}/$history`)).events.length > 0);
    await watcher.call(`/notes/${tag}/open`);
    await Promise.all([peer.answer("add"), peer.collect(1)]);
    expect(peer.frames.slice(-3).map(({ id, event }) => id ?? event)).toEqual([
      "again",
      "added",
      "add",
    ]);
  });

  test("last starts with recorded events, which listeners do not hear, and goes on with no seam", async () => {
    const [, peer, client] = await scene();
    const topic = `/kept/${unique()}`;
    await peer.call(`${topic}/flood`, { count: 300 });
    const flooding = peer.call(`${topic}/flood`, { from: 300, count: 20 });
    const room = client.subscribe(topic, { last: 150 });
    const heard = [];
    room.on("message", (_, offset) => heard.push(offset));
    await room.ready;
    expect(room.getSnapshot().events).toHaveLength(150);
    await flooding;
    await peer.call(`${topic}/flood`, { from: 320, count: 1 });
    await until(() => heard.includes(321));
    expect(room.getSnapshot().events.map(({ msg }) => msg.n)).toEqual(range(321).slice(-150));
    expect(heard[0]).toBeGreaterThan(300);
    expect(await peer.outcome(`${topic}/$subscribe`, { last: -1 })).toBe("invalid_message");
    expect(await peer.call(`/open/${unique()}/$subscribe`, { last: 5 })).toEqual({});
  });
}

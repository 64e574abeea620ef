import { expect, test } from "bun:test";
import { range, unique, until } from "../support/wait.ts";

const member = (id, name = id) => ({ id, info: { name } });
const changes = (peer) =>
  peer.all({ type: "presence" }).map(({ joined, left }) => ({ joined, left }));
/** Changes that reach a node in one turn are merged, so a test lets a join arrive before the next. */
const seesJoin = (peer, id) => peer.next(({ joined }) => joined?.some((each) => each.id === id));
const byId = (members) => members.toSorted((a, b) => a.id < b.id ? -1 : 1);

export function presence({ connect }) {
  async function observed() {
    const [observer, topic] = [await connect("/?user=observer"), `/present/${unique()}`];
    expect(await observer.call(`${topic}/$subscribe`)).toEqual({ members: [member("observer")] });
    return { observer, topic };
  }

  test("updatePresence replaces a member's info, the latest write wins, and a refresh does not undo it", async () => {
    const topic = `/named/${unique()}`;
    const [watcher, one, two] = [
      await connect("/?name=w"),
      await connect("/?user=ann"),
      await connect("/?user=ann"),
    ];
    const infoOfAnn = async () =>
      (await watcher.call(`${topic}/about`)).members.find(({ id }) => id === "ann").info;
    expect(await one.outcome(`${topic}/update`, { info: "early" })).toBe("not_subscribed");
    for (const each of [watcher, one, two]) await each.call(`${topic}/$subscribe`);
    await seesJoin(watcher, "ann");
    await one.call(`${topic}/update`, { info: "typing" });
    await watcher.next({ updated: [{ id: "ann", info: "typing" }] });
    await one.call(`${topic}/update`, { of: two.id, info: "away" });
    await watcher.next({ updated: [{ id: "ann", info: "away" }] });
    for (const each of [one, two]) {
      await each.call("/connection/login", { id: "ann", roles: [], name: unique() });
    }
    expect(await infoOfAnn()).toBe("away");
    expect(watcher.all((frame) => frame.updated)).toHaveLength(2);
    expect(await one.outcome(`${topic}/update`, { of: "nobody" })).toBe("not_subscribed");
  });

  test("an event does not overtake a change of members that came before it", async () => {
    const [watcher, ann] = [await connect("/?name=w"), await connect("/?user=ann")];
    const topic = `/named/${unique()}`;
    for (const each of [watcher, ann]) await each.call(`${topic}/$subscribe`);
    await seesJoin(watcher, "ann");
    await ann.call(`${topic}/rename`, "Anna");
    await watcher.next({ msg: "renamed" });
    expect(watcher.all({ topic }).slice(-2)).toMatchObject([
      { updated: [{ id: "ann", info: "Anna" }] },
      { msg: "renamed" },
    ]);
  });

  test("a subscriber gets a snapshot with itself in it, and then changes", async () => {
    const { observer, topic } = await observed();
    const guest = await connect();
    const both = [member(guest.id, "guest"), member("observer")];
    expect(byId((await guest.call(`${topic}/$subscribe`)).members)).toEqual(both);
    expect(byId(await guest.call("/app/members", topic))).toEqual(both);
    await seesJoin(observer, guest.id);
    await guest.call(`${topic}/$unsubscribe`);
    await observer.next({ left: [guest.id] });
    expect(observer.all({ type: "presence" })).toEqual([
      { type: "presence", topic, joined: [both[0]], left: [] },
      { type: "presence", topic, joined: [], left: [guest.id] },
    ]);
    expect(changes(guest)).toEqual([]);
  });

  test("a user with two tabs joins once, and leaves once, after the last", async () => {
    const { observer, topic } = await observed();
    const tabs = [await connect("/?user=ann"), await connect("/?user=ann")];
    for (const tab of tabs) await tab.call(`${topic}/$subscribe`);
    await seesJoin(observer, "ann");
    tabs[0].socket.close();
    await until(async () => await observer.call("/app/count", topic) === 2);
    expect(await observer.call("/app/members", topic)).toContainEqual(member("ann"));
    expect(observer.all({ left: ["ann"] })).toEqual([]);
    tabs[1].socket.cut();
    await observer.next({ left: ["ann"] });
    expect(changes(observer)).toEqual([{ joined: [member("ann")], left: [] }, {
      joined: [],
      left: ["ann"],
    }]);
  });

  test("a guest who signs in becomes that user", async () => {
    const { observer, topic } = await observed();
    const guest = await connect();
    await guest.call(`${topic}/$subscribe`);
    await seesJoin(observer, guest.id);
    await guest.call("/connection/login", { id: "ann", roles: [] });
    await observer.next({ left: [guest.id] });
    await observer.next({ joined: [member("ann")] });
    expect(byId(await observer.call("/app/members", topic))).toEqual([
      member("ann"),
      member("observer"),
    ]);
  });

  test("a member's latest info is shown, from another connection or a new sign-in", async () => {
    const [watcher, topic] = [await connect("/?user=w&name=W"), `/named/${unique()}`];
    const [first, second] = [
      await connect("/?user=ann&name=Ann"),
      await connect("/?user=ann&name=Annie"),
    ];
    const shown = async () => {
      const { members } = await (await connect()).call(`${topic}/$subscribe`);
      return members.find(({ id }) => id === "ann").info;
    };
    for (const peer of [watcher, first]) await peer.call(`${topic}/$subscribe`);
    await watcher.next({ joined: [{ id: "ann", info: "Ann" }] });
    expect((await second.call(`${topic}/$subscribe`)).members).toContainEqual({
      id: "ann",
      info: "Annie",
    });
    await watcher.next({ joined: [], left: [], updated: [{ id: "ann", info: "Annie" }] });
    // A sign-in that changes nothing is no write, and the latest info outlasts its connection.
    await first.call("/connection/login", { id: "ann", roles: [] });
    await second.call(`${topic}/$unsubscribe`);
    expect([await shown(), await shown()]).toEqual(["Annie", "Annie"]);
    await first.call("/connection/login", { id: "ann", roles: [], name: "Anna" });
    await watcher.next({ updated: [{ id: "ann", info: "Anna" }] });
    expect([await shown(), watcher.all((frame) => frame.updated).length]).toEqual(["Anna", 2]);
  });

  test("a presence hook that throws refuses the subscription", async () => {
    const { observer, topic } = await observed();
    expect(await (await connect("/?shy")).outcome(`${topic}/$subscribe`)).toBe("shy");
    expect(await observer.call("/app/count", topic)).toBe(1);
  });

  test("many joins at once share frames, and everyone ends up with the same members", async () => {
    const { observer, topic } = await observed();
    const path = `/${unique()}`;
    const crowd = await Promise.all(range(100).map(() => connect(path)));
    await observer.call(`${topic}/join-all`, { path });
    await until(() => changes(observer).flatMap(({ joined }) => joined).length === 100);
    expect(changes(observer).length).toBeLessThan(10);
    for (const peer of crowd) {
      const { members } = (await peer.next({ type: "subscribed" })).msg;
      const known = () => [...members, ...changes(peer).flatMap(({ joined }) => joined)];
      await until(() => known().length >= 101);
      expect(new Set(known().map(({ id }) => id)).size).toBe(known().length);
    }
  });
}

import { expect, test } from "bun:test";
import { failure, proxiedClients, shows } from "../support/clients.ts";
import { range, unique } from "../support/wait.ts";

const messagesOf = ({ events }) => events.map(({ msg }) => msg);

export function removals({ connect, server }) {
  const clientOf = proxiedClients(server);
  const ended = (subscription) => shows(subscription, ({ status }) => status === "ended");
  async function subscriber(topic) {
    const client = await clientOf();
    const subscription = client.subscribe(topic);
    await subscription.ready;
    return [client, subscription];
  }

  test.each(["unsubscribe", "topic.unsubscribe", "close", "topic.close"])(
    "%s comes after a publish and a write that were not awaited",
    async (how) => {
      // On a cluster, one subscriber is on the caller's node and one is not.
      const peer = await connect();
      for (const topic of range(2).map(() => `/mine/${unique()}`)) {
        const [client, subscription] = await subscriber(topic);
        await peer.call(`${topic}/farewell`, { id: client.state.getSnapshot().connection, how });
        const snapshot = await ended(subscription);
        expect([messagesOf(snapshot), snapshot.state.get("last")]).toEqual([["before"], "before"]);
      }
    },
  );

  test("a connection's own close comes between the publishes around it", async () => {
    const topic = `/mine/${unique()}`;
    const [[client, closed], [, other]] = [await subscriber(topic), await subscriber(topic)];
    const direct = [];
    client.on("direct", () => direct.push("direct"));
    expect(await failure(client.call(`${topic}/close-me`))).toBeOneOf([
      "unavailable",
      "outcome_unknown",
    ]);
    expect(messagesOf(await shows(other, ({ events }) => events.length === 2)))
      .toEqual(["before", "after"]);
    expect([messagesOf(await ended(closed)), direct]).toEqual([["before"], []]);
  });

  test("each of several closes comes between the sends around it", async () => {
    const users = range(4).map(() => unique());
    const peers = [];
    for (const user of users) peers.push(await connect(`/?user=${user}`));
    await (await connect()).call(`/mine/${unique()}/kick-all`, users);
    await Promise.all(peers.map((peer) => peer.closed()));
    expect(peers.map((peer) => peer.events())).toEqual(users.map(() => ["before"]));
  });

  test("sends that wait behind an unsubscribe keep their order, and leave out its connection", async () => {
    const topic = `/mine/${unique()}`;
    const kicked = await connect();
    const stays = await connect();
    for (const peer of [kicked, stays]) await peer.call(`${topic}/$subscribe`);
    const told = (peer) => peer.all({ event: "told" }).map(({ msg }) => msg);
    await (await connect()).call(`${topic}/kick-and-tell`, { kicked: kicked.id, stays: stays.id });
    await Promise.all([kicked.closed(), stays.collect(3)]);
    expect([told(kicked), told(stays)]).toEqual([[], ["first", "second"]]);
  });

  test("a read sees a write that is waiting behind a removal", async () => {
    expect(await (await connect()).call(`/mine/${unique()}/read-back`)).toBe("new");
  });

  test("every subscriber has the last change of state before a topic is closed", async () => {
    const topic = `/mine/${unique()}`;
    // So many that changes are merged for a moment.
    const everyone = await Promise.all(range(40).map(() => subscriber(topic)));
    await everyone[0][0].call(`${topic}/finish`);
    for (const [, each] of everyone) expect((await ended(each)).state.get("status")).toBe("over");
  });
}

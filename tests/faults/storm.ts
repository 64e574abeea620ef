import { connect } from "topicwire/client";
import { Proxy } from "../support/proxy.ts";
import { range, seeded, until } from "../support/wait.ts";

const PATIENT = { retry: true, timeout: 120_000 };

/** Makes every subscription start from now, as it would without recovery. */
class Forgetful extends WebSocket {
  send(text) {
    super.send(
      JSON.stringify(JSON.parse(text), (key, value) => key === "since" ? undefined : value),
    );
  }
}

/**
 * Lets clients publish to one topic, and update a counter in its state, while their links are cut and
 * stalled and `servers` is disturbed. It counts what each of them got. The seed fixes the faults, not the timing.
 */
export async function storm(
  servers,
  { seed, clients = 50, linkFaults, crashes, recovery = true, pause = 100 },
) {
  const random = seeded(seed);
  const proxy = await Proxy.open(() => servers.url());
  const options = {
    backoff: { min: 20, max: 200 },
    patience: 1000,
    WebSocket: recovery ? WebSocket : Forgetful,
  };
  const everyone = range(clients).map(() => {
    const client = connect(proxy.url, options);
    const member = {
      client,
      feed: client.subscribe("/feed", { keep: 0 }),
      got: [],
      gaps: 0,
      /** It would load the events up to this offset from history. */
      reloaded: 0,
      acknowledged: 0,
      /** What its updates of the counter have resolved to. */
      counted: [],
    };
    member.feed.on("message", (msg) => member.got.push(msg));
    member.feed.onGap(() => {
      member.gaps++;
      // An event that was seen, but not yet acknowledged, can be lost in a failover.
      if (servers.failsOver) {
        Object.assign(member, { got: [], reloaded: member.feed.position.offset });
      }
    });
    return member;
  });
  try {
    await Promise.all(everyone.map(({ feed }) => feed.ready));
    let [raging, lull] = [true, undefined];
    /** Nobody starts to publish during `work`. */
    const quietly = (work) => lull = work();
    const publishing = Promise.all(everyone.map(async (member, from) => {
      for (let n = 0; raging; n += 2) {
        // Two at a time, so that their order is put to the test as well.
        await Promise.all([n, n + 1].map(async (number) => {
          await member.client.call("/feed/publish", `${from}:${number}`, PATIENT);
          member.acknowledged++;
        }));
        member.counted.push(await member.client.call("/feed/count", undefined, PATIENT));
        await Bun.sleep(pause);
        await lull;
      }
    }));
    publishing.catch(() => {});

    const plan = [...Array(linkFaults).fill("link"), ...Array(crashes).fill("crash")]
      .map((fault) => [random(1e9), fault]).sort(([a], [b]) => a - b);
    const acknowledged = () => everyone.reduce((sum, member) => sum + member.acknowledged, 0);
    let beforeLastCrash = 0;
    for (const [, fault] of plan) {
      await Bun.sleep(random(40));
      await until(() => proxy.links.size >= clients / 2, "half of the clients to be back", 60_000);
      if (fault === "crash") {
        // On a busy machine, kills could otherwise follow each other with no traffic between them.
        await until(
          () => acknowledged() >= beforeLastCrash + clients,
          "publishes to succeed",
          60_000,
        );
        beforeLastCrash = acknowledged();
        await servers.crash(random, quietly);
      } else disturb([...proxy.links][random(proxy.links.size)], random);
    }
    raging = false;
    await publishing;

    const { position } = await everyone[0].client.call("/feed/$subscribe", {}, { retry: true });
    const caughtUp = () => everyone.every(({ feed }) => feed.position.offset >= position.offset);
    await until(caughtUp, "every subscriber to reach the newest offset", 60_000);
    const history = await wholeHistory(everyone[0]);
    const counter = await tallyCounter(everyone);
    return {
      linkFaults,
      crashes,
      connections: proxy.accepted,
      ...tally(everyone, history),
      counter,
    };
  } finally {
    for (const { client } of everyone) client.close();
    proxy.close();
  }
}

function disturb(link, random) {
  const way = [undefined, "up", "down", "both"][random(4)];
  if (!way) return link.cut();
  link.stall(way);
  // Some stalls outlast the heartbeat, and deliver stale packets after the client has moved on.
  setTimeout(random(3) ? link.resume : link.cut, random(3000)).unref();
}

async function wholeHistory({ client }) {
  const events = [];
  for (;;) {
    const options = { limit: 1000, before: events[0]?.offset };
    const page = await client.call("/feed/$history", options, { retry: true });
    if (page.events.length === 0) return events.map(({ msg }) => msg);
    events.unshift(...page.events);
  }
}

/** If it is exact, it stands at the number of updates, and each of those got a number of its own. */
async function tallyCounter(everyone) {
  const counted = everyone.flatMap((member) => member.counted);
  const value = await everyone[0].client.call("/feed/counted", undefined, PATIENT);
  const agree = () => everyone.every(({ feed }) => feed.getSnapshot().state.get("n") === value);
  await until(agree, "every subscriber to have the counter's value", 60_000);
  return { updates: counted.length, distinct: new Set(counted).size, value };
}

function tally(everyone, history) {
  const published = everyone.flatMap(({ acknowledged }, from) =>
    range(acknowledged).map((n) => `${from}:${n}`)
  );
  const faults = { lost: 0, doubled: 0, reordered: 0, gaps: 0 };
  const order = new Map(history.map((msg, index) => [msg, index]));
  for (
    const { got: live, gaps, reloaded } of [...everyone, { got: history, gaps: 0, reloaded: 0 }]
  ) {
    const got = history.slice(0, reloaded).concat(live);
    const distinct = new Set(got);
    faults.lost += published.filter((msg) => !distinct.has(msg)).length;
    faults.doubled += got.length - distinct.size;
    faults.gaps += gaps;
    const last = new Map();
    got.forEach((msg, index) => {
      const [from, n] = msg.split(":").map(Number);
      if (n < last.get(from) || order.get(msg) < order.get(got[index - 1])) faults.reordered++;
      last.set(from, n);
    });
  }
  const deliveries = everyone.reduce((sum, { got }) => sum + got.length, 0);
  return { acknowledged: published.length, deliveries, faults };
}

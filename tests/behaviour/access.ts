import { describe, expect, test } from "bun:test";
import { limits } from "../support/runtimes.ts";
import { range, unique, until } from "../support/wait.ts";

/** Routes that lead into the vault, or might, with what they are sent. */
export function waysIn(id, since) {
  const spellings = [
    `/vault/${id}`,
    `vault/${id}`,
    `/v%61ult/${id}`,
    `/vault/%${id.charCodeAt(0).toString(16)}${id.slice(1)}`,
  ];
  const rests = [
    ["$subscribe"],
    ["$subscribe/"],
    ["$subscribe", { since }],
    ["$history"],
    ["about"],
    ["join"],
    ["peek"],
    ["publish", { msg: "intrusion" }],
    ["inner/1/$subscribe"],
    ["inner/1/$history"],
    ["inner/1/publish", { msg: "intrusion" }],
  ];
  return spellings.flatMap((base) => rests.map(([rest, msg]) => [`${base}/${rest}`, msg]));
}

export function access({ connect, watch, start, startNode }) {
  const statusOf = async (server, headers, path = "/") =>
    (await server.connect(path, { headers, welcome: false })).socket.status;

  test.each([
    ["a guest", "/"],
    ["a user without the role", "/?user=eve&roles=acme"],
  ])("%s gets nothing from a guarded topic, by any way in", async (_who, path) => {
    const [keeper, intruder, id] = [
      await connect("/?user=k&roles=keeper"),
      await connect(path),
      unique(),
    ];
    const topics = [`/vault/${id}`, `/vault/${id}/inner/1`];
    const { position } = await keeper.call(`${topics[0]}/$subscribe`);
    await keeper.call(`${topics[1]}/$subscribe`);
    const leak = () =>
      Promise.all(topics.map((topic) => keeper.call(`${topic}/publish`, { msg: "SECRET" })));
    await leak();
    for (const [route, msg] of waysIn(id, position)) {
      expect([route, await intruder.outcome(route, msg)]).toEqual([route, "forbidden"]);
    }
    for (const topic of topics) {
      expect(await intruder.outcome("/app/subscribe", topic)).toBe("forbidden");
    }
    const oddities = [
      `/vault/${id}/other`,
      `/vault//${id}/$history`,
      `/open/../vault/${id}/$history`,
      `/vault%2F${id}/$history`,
      `/vault/${id}/%24history`,
    ];
    for (const route of oddities) {
      expect([route, await intruder.outcome(route)]).toEqual([route, "not_found"]);
    }
    await intruder.call("/open/*/$subscribe");
    await leak();
    await intruder.call("/ping");
    expect(intruder.messages.join()).not.toContain("SECRET");
    expect(await keeper.collect(4)).toEqual(Array(4).fill("SECRET"));
    // The same ways work for one who may.
    for (const [route, msg] of waysIn(id, position)) await keeper.call(route, msg);
  });

  test("only the same origin, the listed ones and clients without one get in", async () => {
    const server = await startNode({
      TOPICWIRE_ORIGINS: "https://app.example, https://*.example.org:8443",
    });
    const allowed = [
      server.url,
      "https://app.example",
      "https://a.example.org:8443",
      "https://a.b.example.org:8443",
    ];
    for (const origin of allowed) {
      expect([origin, await statusOf(server, { origin })]).toEqual([origin, 101]);
    }
    const refused = [
      ...[
        "http://app.example",
        "https://app.example:444",
        "https://app.example.evil.test",
        "https://evilapp.example",
      ],
      ...[
        "https://example.org:8443",
        "https://evilexample.org:8443",
        "https://a.example.org",
        "null",
        "nonsense",
      ],
      ...["http://localhost:5173", "http://127.0.0.1:1"],
    ];
    const { tag, watcher } = await server.watch();
    for (const origin of refused) {
      const headers = { origin, "x-forwarded-host": URL.parse(origin)?.host ?? "" };
      expect([origin, await statusOf(server, headers, `/rejected/${tag}`)]).toEqual([origin, 403]);
    }
    expect(await watcher.collect(refused.length)).toEqual(refused.map(() => ({ rejected: 403 })));
  });

  test("without trustProxy, forwarded headers do not count", async () => {
    const peer = await connect("/", {
      headers: { "x-forwarded-for": "203.0.113.7", forwarded: "for=203.0.113.7" },
    });
    expect((await peer.call("/connection/about")).ip).toBe("127.0.0.1");
  });

  test.each([
    ["yes", "198.51.100.1, 203.0.113.7:4711", "203.0.113.7"],
    ["2", "198.51.100.1, [2001:DB8:0::1]:80, 10.0.0.1", "2001:db8::1"],
    [
      "127.0.0.0/8, 10.0.0.0/8",
      "198.51.100.1, ::ffff:203.0.113.7, 10.1.1.1, 10.0.0.1",
      "203.0.113.7",
    ],
    ["10.0.0.0/8", "203.0.113.7", "127.0.0.1"],
    ["true", "203.0.113.7, unknown", "127.0.0.1"],
  ])("trustProxy %s reads %s as %s", async (TOPICWIRE_TRUST_PROXY, forwarded, ip) => {
    const server = await start({ TOPICWIRE_TRUST_PROXY });
    const peer = await server.connect("/", { headers: { "x-forwarded-for": forwarded } });
    expect((await peer.call("/connection/about")).ip).toBe(ip);
  });

  test("behind a trusted proxy, the same origin is the one that it forwards", async () => {
    const server = await start({ TOPICWIRE_TRUST_PROXY: "true" });
    const forwarded = { "x-forwarded-host": "app.example:443", "x-forwarded-proto": "https" };
    expect(await statusOf(server, { ...forwarded, origin: "https://app.example" })).toBe(101);
    expect(await statusOf(server, { ...forwarded, origin: "http://app.example:443" })).toBe(403);
  });

  test("allowIps and denyIps take addresses and ranges of both kinds, and deny wins", async () => {
    const server = await start({
      TOPICWIRE_TRUST_PROXY: "true",
      TOPICWIRE_ALLOW_IPS: "203.0.113.0/24, 2001:db8::/32, 198.51.100.1",
      TOPICWIRE_DENY_IPS: "::ffff:203.0.113.128/121, 2001:db8:bad::/48",
    });
    const expected = {
      "203.0.113.127": 101,
      "::ffff:198.51.100.1": 101,
      "2001:db8::1": 101,
      "203.0.113.128": 403,
      "198.51.100.2": 403,
      "2001:db8:bad::1": 403,
      "2001:db9::1": 403,
    };
    for (const [ip, status] of Object.entries(expected)) {
      expect([ip, await statusOf(server, { "x-forwarded-for": ip })]).toEqual([ip, status]);
    }
    expect([(await fetch(server.url)).status, (await fetch(`${server.url}/healthz`)).status])
      .toEqual([403, 200]);
  });

  test("connections holds when many arrive at once", async () => {
    const server = await startNode(limits({ connections: 5 }));
    const statuses = await Promise.all(range(40).map(() => statusOf(server)));
    expect(statuses.filter((status) => status === 101)).toHaveLength(5);
  });

  describe("ready-made middleware", () => {
    const outcomes = async (peers, route) => {
      const results = [];
      for (const peer of peers) results.push(await peer.outcome(`/ready-made/${route}`));
      return results;
    };

    test("requireUser and requireRole", async () => {
      const peers = [
        await connect(),
        await connect("/?user=a&roles=reader"),
        await connect("/?user=b&roles=admin"),
      ];
      expect(await outcomes(peers, "user")).toEqual(["unauthenticated", "ok", "ok"]);
      expect(await outcomes(peers, "role")).toEqual(["unauthenticated", "forbidden", "ok"]);
    });

    test("rateLimit counts by user, address or route, across connections", async () => {
      const server = await start();
      const [a, twin, b] = [
        await server.connect("/?user=a"),
        await server.connect("/?user=a"),
        await server.connect("/?user=b"),
      ];
      expect(await outcomes([a, twin, a, b], "by-user")).toEqual([
        "ok",
        "ok",
        "rate_limited",
        "ok",
      ]);
      expect(await outcomes([a, twin, b], "by-ip")).toEqual(["ok", "ok", "rate_limited"]);
      expect(await outcomes([a, b, twin], "by-route/1")).toEqual(["ok", "ok", "rate_limited"]);
      expect([await outcomes([a], "by-route/%31"), await outcomes([a], "by-route/2")]).toEqual([[
        "rate_limited",
      ], ["ok"]]);
      const briefly = () => a.outcome("/ready-made/briefly", "key");
      await until(async () => await briefly() === "rate_limited");
      await until(async () => await briefly() === "ok");
    });

    test("timeout answers, aborts the handler and moves on", async () => {
      const [peer, { tag, watcher }] = [await connect(), await watch()];
      expect(await peer.outcome("/ready-made/slow", tag)).toBe("timeout");
      expect(await watcher.collect(1)).toEqual(["timeout"]);
      expect(await peer.outcome("/ready-made/slow")).toBe("ok");
    });

    test("log writes the route, the connection and the outcome", async () => {
      const server = await start();
      const peer = await server.connect();
      await peer.ask("/ready-made/logged");
      const line = await until(() => server.program.stderr.match(/.*logged.*/)?.[0]);
      expect(line).toMatch(new RegExp(`${peer.id}.*unauthenticated.* in [\\d.]+ ms`));
    });
  });
}

import { describe, expect, test } from "bun:test";
import { createPublisher } from "topicwire/publisher";
import { auth, jwt, session, token } from "topicwire/plugins/auth";
import { Proxy } from "./support/proxy.ts";
import { CLI, ROOT, run, RUNTIMES, start } from "./support/runtimes.ts";

test("the publisher tries again when an answer is lost, and the event happens once", async () => {
  const server = await start("bun");
  const [proxy, peer] = [await Proxy.open(() => server.url), await server.connect()];
  await peer.call("/open/a%2Fb/$subscribe");
  const publisher = createPublisher({ url: proxy.url, key: "api-key" });
  await publisher.publish("/open/:id", "e", 1, { params: { id: "a/b" } });
  for (const link of proxy.links) link.stall("down");
  const second = publisher.send([{ connection: peer.id, event: "e", msg: 2 }]);
  await peer.collect(2);
  proxy.cutAll();
  await second;
  await peer.call("/ping");
  expect([peer.events(), proxy.accepted]).toEqual([[1, 2], 2]);
  await expect(publisher.publish("/nowhere", "e", 1)).rejects.toMatchObject({ code: "not_found" });
  await expect(publisher.send([], { idempotencyKey: null })).rejects.toThrow("must be a string");
  await expect(createPublisher({ url: `${proxy.url}/wrong`, key: "k" }).send([])).rejects.toThrow(
    "No publish API",
  );
  proxy.close();
  await server.stop();
});

test.each([
  [() => auth({ providers: [] }), "auth needs providers"],
  [() => auth({ providers: [jwt], require: true }), "auth has no option require"],
  [() => jwt({ secret: "" }), "either a secret or a jwksUrl"],
  [() => jwt({ secret: "s", algorithms: ["none"] }), "cannot use the algorithms"],
  [
    () => jwt({ jwksUrl: "https://issuer.test", algorithms: ["HS256"] }),
    "cannot use the algorithms",
  ],
  [() => jwt({ jwksUrl: "http://issuer.test" }), "https://"],
  [() => token({ tokens: [{ secret: "", user: { id: "a", roles: [] } }] }), "each with a secret"],
  [() => session({}), "the name of a cookie"],
])("unsafe options are refused at once (%#)", (make, message) => {
  expect(make).toThrow(message);
});

describe.each(RUNTIMES)("on %s", (runtime) => {
  const rooms = `${ROOT}/examples/token-rooms`;

  test("the rooms behind a token work, and the command publishes to them", async () => {
    const server = await start(runtime, {
      dir: rooms,
      env: { ROOM_TOKEN: "room", PUBLISH_KEY: "key" },
    });
    expect(await (await server.connect()).outcome("/room/1/join")).toBe("unauthenticated");
    const member = await server.connect("/?access_token=room");
    await member.call("/room/1/join");
    async function publish(args, key = "key", input = "") {
      const program = run(runtime, [CLI, "publish", "--url", server.url, ...args], {
        env: { TOPICWIRE_PUBLISH_KEY: key },
      });
      program.child.stdin.write(input);
      program.child.stdin.end();
      return [await program.exited, program.stdout + program.stderr];
    }
    const msg = { from: "cli", text: "$(date)" };
    expect(await publish(["/room/1", "message", JSON.stringify(msg)])).toEqual([0, "Published.\n"]);
    expect(await publish(["--to", "user", "member", "notice", "-"], "key", "\ufeff[1]")).toEqual([
      0,
      "Published.\n",
    ]);
    expect(await member.collect(2)).toEqual([msg, [1]]);
    expect(await publish(["/room/1", "message", "{}"], "wrong")).toEqual([
      1,
      expect.stringMatching(/^topicwire: Send the key.*\n$/),
    ]);
    expect(await publish(["/room/1", "message", "Hello"])).toEqual([
      1,
      expect.stringContaining("must be JSON"),
    ]);
    await server.stop();
  });

  test("the publish API refuses to start without a key", async () => {
    const program = run(runtime, [CLI, "serve", rooms], { env: { ROOM_TOKEN: "room" } });
    expect(await program.exited).toBe(1);
    expect(program.stderr).toMatch(/^topicwire: app.ts: publishApi needs a key.*\n$/);
  });

  test("an article that is posted reaches every room", async () => {
    const server = await start(runtime, { dir: `${ROOT}/examples/articles` });
    const peer = await server.connect();
    for (const room of ["a", "b"]) await peer.call(`/room/${room}/$subscribe`);
    const post = (body) => fetch(`${server.url}/api/articles`, { method: "POST", body });
    expect([(await post("{}")).status, (await post(`{"title":"News"}`)).status]).toEqual([
      400,
      201,
    ]);
    expect(await peer.collect(2)).toEqual([{ title: "News" }, { title: "News" }]);
    await server.stop();
  });
});

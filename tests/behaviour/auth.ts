import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { exportJWK, generateKeyPair, UnsecuredJWT } from "jose";
import { inSeconds, sign } from "../support/tokens.ts";
import { unique, until } from "../support/wait.ts";

const whoIs = async (peer) => (await peer.call("/connection/about")).user;

async function expectRefused(connecting, code = "unauthenticated", close = 4401) {
  const peer = await connecting;
  expect((await peer.closed()).code).toBe(close);
  expect(peer.frames).toEqual([{ type: "error", error: { code, message: expect.any(String) } }]);
}

export function authSuite({ launch, start }) {
  let server;
  const withToken = (token, options) => server.connect(`/?access_token=${token}`, options);
  function serving(env) {
    beforeAll(async () => server = await launch(env));
    afterAll(() => server.stop());
  }

  describe("when it is optional", () => {
    serving({ FIXTURE_AUTH: "optional" });

    test("a client without credentials is a guest", async () => {
      expect(await whoIs(await server.connect())).toBeUndefined();
    });

    test("a token comes from the query, a header, a cookie or /$auth", async () => {
      const token = await sign({ roles: ["a", 1], plan: "paid" });
      const late = await server.connect();
      late.send([{ route: "/$auth", msg: { token }, id: 1 }, { route: "/ready-made/user", id: 2 }]);
      expect((await late.answer(1)).msg).toEqual({ user: { id: "ann", plan: "paid" } });
      expect((await late.answer(2)).msg).toBe("through");
      const peers = [
        await withToken(token),
        await server.connect("/", { headers: { authorization: `bearer ${token}` } }),
        await server.connect("/", { headers: { cookie: `a=b; access_token=${token}` } }),
      ];
      for (const peer of [...peers, late]) {
        expect(await whoIs(peer)).toEqual({
          id: "ann",
          roles: ["a"],
          plan: "paid",
          email: "private",
        });
      }
    });

    test("providers are tried in order, and each passes, accepts or refuses", async () => {
      expect((await whoIs(await withToken("custom"))).id).toBe("custom");
      expect(await whoIs(await withToken("admin-secret"))).toEqual({
        id: "admin",
        roles: ["admin"],
      });
      await expectRefused(
        withToken("admin-secret", { headers: { "x-refuse": "1" }, welcome: false }),
      );
    });

    test.each(Object.entries({
      "an unknown secret": () => "admin-secre",
      "something like a token": () => "a.b.c",
      "another key": () => sign({}, { key: new Uint8Array(32) }),
      "another algorithm": () => sign({}, { alg: "HS512" }),
      "no algorithm": () =>
        new UnsecuredJWT({ sub: "ann", iss: "fixture", aud: "topicwire" }).encode(),
      "another issuer": () => sign({ iss: "other" }),
      "another audience": () => sign({ aud: "other" }),
      "no subject": () => sign({ sub: undefined }),
      "an expired token": () => sign({ exp: inSeconds(-2) }),
      "a token from the future": () => sign({ nbf: inSeconds(600) }),
    }))("%s gets an error and 4401, on connecting or in /$auth", async (_name, make) => {
      const token = await make();
      await expectRefused(withToken(token, { welcome: false }));
      const peer = await server.connect();
      peer.send([{ route: "/$auth", msg: { token }, id: 1 }, { route: "/ping", id: 2 }]);
      expect((await peer.closed()).code).toBe(4401);
      expect(peer.frames.slice(1)).toMatchObject([{ id: 1, error: { code: "unauthenticated" } }]);
    });

    test("only the literal /$auth signs in, and a wrong message does not close", async () => {
      const peer = await server.connect();
      expect(await peer.outcome("/$auth", {})).toBe("invalid_message");
      for (const route of ["/%24auth", "/open/1/$auth"]) {
        expect(await peer.outcome(route, { token: "custom" })).toBe("not_found");
      }
    });

    test("a session is read by a callback, or from the store", async () => {
      const [id, guest] = [unique(), await server.connect()];
      const withCookie = (cookie, options) =>
        server.connect("/", { headers: { cookie }, ...options });
      await guest.call("/store", ["set", `session:${id}`, { id: "bob", roles: [] }]);
      expect((await whoIs(await withCookie(`stored=${id}`))).id).toBe("bob");
      expect((await whoIs(await withCookie("sid=ann%27s"))).id).toBe("ann");
      expect(await whoIs(await withCookie("sid=unknown"))).toBeUndefined();
      for (const wrong of ["unknown", "x".repeat(2000)]) {
        await expectRefused(withCookie(`stored=${wrong}`, { welcome: false }));
      }
    });

    test("at its token's expiry a connection closes with 4401, unless it has refreshed", async () => {
      const token = await sign({ exp: inSeconds(2) });
      const [refreshed, lapsed, { tag }] = [
        await withToken(token),
        await withToken(token),
        await server.watch(),
      ];
      expect(lapsed.frames[0].expiresIn).toBeWithin(1, 3001);
      refreshed.send({ route: "/wait", msg: tag });
      const { expiresIn } = await refreshed.call("/$auth", {
        token: await sign({ exp: inSeconds(1e8) }),
      });
      expect(expiresIn).toBeGreaterThan(9e10);
      expect((await lapsed.closed()).code).toBe(4401);
      expect(lapsed.frames.at(-1).error.message).toContain("expired");
      await refreshed.call("/$ping");
    });

    test("a refresh asks the guards again, and ends the subscriptions that now fail", async () => {
      const peer = await withToken(await sign({ roles: "acme keeper" }));
      for (const topic of ["/org/acme", "/vault/1", "/vault/1/inner/2"]) {
        await peer.call(`${topic}/$subscribe`);
      }
      await peer.call("/$auth", { token: await sign({ roles: "acme" }) });
      expect(peer.all({ type: "unsubscribed", reason: "forbidden" }).map(({ topic }) => topic))
        .toEqual(["/vault/1", "/vault/1/inner/2"]);
      expect((await peer.call("/connection/about")).topics).toEqual(["/org/acme"]);
      expect(await peer.outcome("/vault/1/about")).toBe("forbidden");
    });

    test("a connection cannot become another user", async () => {
      const peer = await withToken(await sign());
      expect(await peer.outcome("/$auth", { token: "admin-secret" })).toBe("forbidden");
      expect((await whoIs(peer)).id).toBe("ann");
    });

    test("the application revokes a user's subscription, and closes all of their connections", async () => {
      const [user, admin] = [unique(), await server.connect()];
      const tabs = [
        await withToken(await sign({ sub: user })),
        await withToken(await sign({ sub: user })),
      ];
      for (const tab of tabs) await tab.call("/open/1/$subscribe");
      await admin.call("/connections/unsubscribe", { filter: { user }, topic: "/open/1" });
      for (const tab of tabs) {
        expect((await tab.next({ type: "unsubscribed" })).reason).toBe("forbidden");
      }
      await admin.call("/connections/close", { filter: { user } });
      for (const tab of tabs) expect((await tab.closed()).code).toBe(4403);
    });

    test("no token reaches the log, even through a provider's error", async () => {
      const good = await sign();
      await (await withToken(good)).call("/ready-made/logged", good, { access_token: good });
      await expectRefused(withToken("crash-one", { welcome: false }), "internal", 1011);
      expect(await (await server.connect()).outcome("/$auth", { token: "crash-two" })).toBe(
        "internal",
      );
      const logged = () => server.program.stdout + server.program.stderr;
      await until(() =>
        /onConnect[^]*no row for \[secret\][^]*\$auth[^]*no row for \[secret\]/.test(logged())
      );
      for (const token of [good, "crash-one", "crash-two"]) expect(logged()).not.toContain(token);
    });
  });

  describe("when it is required", () => {
    serving({ FIXTURE_AUTH: "required" });

    test("everyPacket wants the secret each time, and keeps it out of c.meta", async () => {
      const peer = await withToken("strict-secret");
      for (const access_token of [undefined, "admin-secret", 1]) {
        expect(await peer.outcome("/open/1/$subscribe", null, { access_token })).toBe(
          "unauthenticated",
        );
      }
      expect(await peer.call("/meta", null, { access_token: "strict-secret", a: 1 })).toEqual({
        a: 1,
      });
      expect(await (await withToken("admin-secret")).outcome("/ping")).toBe("ok");
    });

    test("a guest can do nothing, is sent nothing, and is closed when its time is up", async () => {
      const admin = await withToken("admin-secret");
      const [late, guest] = [await server.connect(), await server.connect("/?hail")];
      await late.call("/$auth", { token: "custom" });
      for (const route of ["/ping", "/open/1/$subscribe", "/kept/1/$history", "/no/such/route"]) {
        expect(await guest.outcome(route)).toBe("unauthenticated");
      }
      await admin.call("/connections/send", { msg: "to everyone" });
      await admin.call("/connections/send", { filter: { id: guest.id }, msg: "to it" });
      expect(await admin.outcome("/open/1/join", guest.id)).toBe("unauthenticated");
      expect((await guest.closed()).code).toBe(4401);
      expect(new Set(guest.frames.map(({ type }) => type))).toEqual(new Set(["welcome", "error"]));
      await late.call("/ping");
      expect(late.events()).toEqual(["to everyone"]);
    });
  });

  test("jwksUrl verifies by the issuer's keys, and an issuer that is down refuses nobody for good", async () => {
    const [{ publicKey, privateKey }, other] = [
      await generateKeyPair("ES256"),
      await generateKeyPair("ES256"),
    ];
    const keys = [{ ...await exportJWK(publicKey), kid: "one" }];
    let up = false;
    using issuer = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch: () => up ? Response.json({ keys }) : new Response("", { status: 503 }),
    });
    server = await start({ FIXTURE_AUTH: "optional", FIXTURE_JWKS: issuer.url.href });
    const made = (key, kid = "one") =>
      sign({ realm: { roles: ["r"] } }, { alg: "ES256", kid, key });
    await expectRefused(withToken(await made(privateKey), { welcome: false }), "internal", 1011);
    up = true;
    expect(await whoIs(await withToken(await made(privateKey)))).toEqual({
      id: "ann",
      roles: ["r"],
    });
    for (const token of [await made(other.privateKey), await made(privateKey, "two")]) {
      await expectRefused(withToken(token, { welcome: false }));
    }
  });

  test("a token's length is checked before anything else", async () => {
    const peer = await (await start({ FIXTURE_AUTH: "optional" })).connect();
    expect((await peer.ask("/$auth", { token: "a".repeat(100_000) })).error)
      .toEqual({ code: "unauthenticated", message: expect.stringContaining("65536 characters") });
  });
}

import { describe, expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { exportJWK, generateKeyPair } from "jose";
import { createApp, defineAction, serve } from "topicwire";
import { auth, jwt } from "topicwire/plugins/auth";
import { logged } from "./support/logs.ts";
import { makeCertificate, project, start, TestServer } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";
import { inSeconds, SECRET, sign } from "./support/tokens.ts";
import { range, until } from "./support/wait.ts";

const keep = endingAfterEach();
const jwksUrl = "https://issuer.test/keys";
const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 });

describe("start-up stops", () => {
  test.each([
    [{ secret: "x" }, "32 bytes"],
    [{ secret: new Uint8Array(31) }, "32 bytes"],
    [{ secret: rsa.publicKey }, "text or bytes"],
    [{ jwksUrl }, "audience"],
    [{ jwksUrl, issuer: "them" }, "audience"],
    [{ jwksUrl, audience: false }, "issuer"],
    [{ secret: SECRET, audiences: "us" }, "no option audiences"],
    ...["", null, [], [undefined], true].flatMap((value) => [
      [{ jwksUrl, audience: value }, "audience"],
      [{ secret: SECRET, issuer: value }, "issuer"],
    ]),
    ...["secret", "jwksUrl", "algorithms", "issuer", "audience", "rolesClaim"].map((key) => [
      { secret: SECRET, [key]: undefined },
      `jwt: ${key} is undefined`,
    ]),
  ])("at options that would check too little (%#)", (options, message) => {
    expect(() => jwt(options)).toThrow(message);
  });

  const pem = rsa.publicKey.export({ type: "spki", format: "pem" });
  const der = rsa.publicKey.export({ type: "spki", format: "der" });
  const jwk = rsa.publicKey.export({ format: "jwk" });
  const small = generateKeyPairSync("ed25519").publicKey.export({ type: "spki", format: "der" });
  test.each(Object.entries({
    "PEM": pem,
    "PEM on one line": pem.replaceAll("\n", "\\n"),
    "PEM as bytes": Buffer.from(pem),
    "PEM in base64": btoa(pem),
    "a certificate": readFileSync(`${makeCertificate(project())}/cert.pem`, "utf8"),
    "PEM without its first and last lines": pem.replace(/-----.*/g, ""),
    "DER": der,
    "PKCS #1": rsa.publicKey.export({ type: "pkcs1", format: "der" }),
    "a short key in base64": small.toString("base64"),
    "a JWK": JSON.stringify(jwk),
    "a set of JWKs as bytes": Buffer.from(JSON.stringify({ keys: [jwk] }, null, 2)),
  }))("at a public key as the secret: %s", (_name, secret) => {
    expect(() => jwt({ secret })).toThrow(/public key.*jwksUrl/);
  });
});

/** For each audience, the id that a token which names it signs in with, or the error's code. */
async function outcomes(providers, audiences, signing) {
  const routes = { me: defineAction({ handle: (c) => c.user.id }) };
  const app = await createApp({ store: "memory", routes, plugins: [auth({ providers })] });
  const server = new TestServer({}, (await keep(serve(app, { port: 0, ownProcess: false }))).url);
  const all = await Promise.all(audiences.map(async (aud) => {
    const peer = await server.connect();
    const outcome = await peer.outcome("/$auth", { token: await sign({ aud }, signing) });
    return outcome === "ok" ? await peer.call("/me") : outcome;
  }));
  server.dropPeers();
  return all;
}

describe("a token that names an audience", () => {
  const audiences = [undefined, [], "password-reset", ["password-reset"]];
  const expected = ["ann", "ann", "unauthenticated", "unauthenticated"];

  test("is refused by a secret that has no audience", async () => {
    expect(await outcomes([jwt({ secret: SECRET })], audiences)).toEqual(expected);
  });

  test("is refused by a jwksUrl with audience: false", async () => {
    using keys = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch: () => Response.json({ keys: [rsa.publicKey.export({ format: "jwk" })] }),
    });
    const provider = jwt({ jwksUrl: keys.url, issuer: "fixture", audience: false });
    expect(await outcomes([provider], audiences, { alg: "RS256", key: rsa.privateKey }))
      .toEqual(expected);
  });

  test("is left to a later provider that has that audience", async () => {
    const providers = [jwt({ secret: SECRET }), jwt({ secret: SECRET, audience: "app" })];
    expect(await outcomes(providers, ["app", "other"])).toEqual(["ann", "unauthenticated"]);
  });
});

/** The user's id, or the close code. */
async function signIn(server, token) {
  const peer = await server.connect(`/?access_token=${encodeURIComponent(await token)}`, {
    welcome: false,
  });
  const { type } = await until(() => peer.frames[0]);
  return type === "welcome"
    ? (await peer.call("/connection/about")).user.id
    : (await peer.closed()).code;
}

describe("tokens", () => {
  test("a key that has just been published is accepted, and unknown keys cause few fetches", async () => {
    const pairs = await Promise.all(["ES256", "ES256", "ES384"].map((alg) => generateKeyPair(alg)));
    const keys = [];
    const publish = async (n) =>
      keys.push({ ...await exportJWK(pairs[n].publicKey), kid: `k${n}` });
    let fetches = 0;
    using issuer = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch: () => (fetches++, Response.json({ keys })),
    });
    const env = { FIXTURE_AUTH: "optional", FIXTURE_JWKS: issuer.url.href };
    const server = await keep(start("bun", { env }));
    const by = (n, header) =>
      sign({}, { alg: "ES256", kid: `k${n}`, key: pairs[n].privateKey, ...header });
    await publish(0);
    expect(await signIn(server, by(0))).toBe("ann");
    expect(await signIn(server, by(1))).toBe(4401);
    await Promise.all([1, 2].map(publish));
    for (const token of [by(1), by(1, { kid: undefined }), by(2, { alg: "ES384" })]) {
      expect(await signIn(server, token)).toBe("ann");
    }
    const unknown = range(30).map((n) => signIn(server, by(0, { kid: `unknown ${n}` })));
    expect([...new Set(await Promise.all(unknown))]).toEqual([4401]);
    expect(fetches).toBeLessThan(7);
  });

  test("a numeric sub, a clock that is ahead and a Bearer prefix pass, and refusals are logged once", async () => {
    const server = await keep(start("bun", { env: { FIXTURE_AUTH: "optional" } }));
    const good = [
      sign({ sub: 42 }),
      sign({ nbf: inSeconds(20), iat: inSeconds(20) }),
      `Bearer ${await sign()}`,
    ];
    expect(await Promise.all(good.map((token) => signIn(server, token)))).toEqual([
      "42",
      "ann",
      "ann",
    ]);
    const bad = {
      "raise clockSkewMs": sign({ nbf: inSeconds(600) }),
      "not in audience": sign({ aud: "other" }),
      "not in issuer": sign({ iss: "fixture/" }),
      "HS512 is not in algorithms": sign({}, { alg: "HS512" }),
      "write a provider": sign({ sub: 2 ** 60 }),
      "has expired": sign({ exp: inSeconds(-5) }),
      "None of auth's providers": "no token",
    };
    for (const token of [...Object.values(bad), ...Object.values(bad)]) {
      expect(await signIn(server, token)).toBe(4401);
    }
    for (const advice of Object.keys(bad)) expect(logged(server, advice)).toHaveLength(1);
  });
});

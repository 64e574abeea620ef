import { describe, expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { createApp, defineAction, serve } from "topicwire";
import { auth, jwt } from "topicwire/plugins/auth";
import { makeCertificate, project, TestServer } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";
import { SECRET, sign } from "./support/tokens.ts";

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

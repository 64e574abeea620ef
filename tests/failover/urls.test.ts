import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "bun:test";
import { Proxy } from "../support/proxy.ts";
import { freePort, makeCertificate, project, run, RUNTIMES } from "../support/runtimes.ts";
import * as services from "../support/services.ts";

/** Each case is a URL, and `encrypted`, `plain`, or what its refusal says. It goes through a proxy. */
function honours(cases) {
  test.each(RUNTIMES)("on %s, each URL is honoured or refused", async (runtime) => {
    const table = cases();
    const wire = table.map(() => "");
    const proxies = await Promise.all(table.map(async ([url], n) => {
      const proxy = await Proxy.open(() => `http://${/(127\.0\.0\.1|localhost):\d+/.exec(url)[0]}`);
      proxy.onData = (_link, _way, data) => wire[n] += data.toString("latin1");
      return proxy;
    }));
    const urls = table.map(([url], n) => proxies[n].front(url));
    const printed = await run(runtime, [`${import.meta.dir}/try-urls.ts`, ...urls]).succeeds()
      .finally(() => proxies.forEach((proxy) => proxy.close()));
    const outcomes = printed.trimEnd().split("\n").map((line, n) => {
      const plain = wire[n].includes(`secret ${n}.`);
      return [table[n][0], line !== "ok" ? line : plain ? "plain" : "encrypted"];
    });
    expect(outcomes).toEqual(table.map(([url, outcome]) => [url, expect.stringMatching(outcome)]));
  });
}

const [ENCRYPTED, PLAIN, CERTIFICATE] = [/^encrypted$/, /^plain$/, /certificate|altnames/i];
/** As a service might hand it out, without escapes. */
const PASSWORD = "a/b+c?x=%#d";

services.describeWithPostgres("PostgreSQL", () => {
  let secure, plain;
  beforeAll(async () => {
    const hba = ["hostssl all app all scram-sha-256", "hostssl all old all password"];
    [secure, plain] = await Promise.all([{ tls: true, hba }, {}].map(services.startPostgres));
    for (const user of ["app", "old"]) {
      await secure.query(`create user ${user} superuser password '${PASSWORD}'`);
    }
  }, 90_000);
  afterAll(() => Promise.all([secure.stop(), plain.stop()]));

  honours(() => {
    const url = (query, host = "localhost", user = "app") =>
      `postgresql://${user}:${PASSWORD}@${host}:${secure.port}/postgres?${query}`;
    const other = `${makeCertificate(project(), "DNS:localhost")}/cert.pem`;
    const pem = Buffer.from(readFileSync(secure.ca, "utf8"), "utf16le");
    const wide = `${project({ "ca.pem": pem })}/ca.pem`;
    return [
      [url("application_name=a"), ENCRYPTED],
      [url("sslmode=require&pgbouncer=true&supa=base-pooler.x"), ENCRYPTED],
      [url("sslmode=require&channel_binding=require"), ENCRYPTED],
      [url("sslmode=require&channel_binding=require", "localhost", "old"), /channel binding/],
      [url("sslmode=require&channel_binding=require", "localhost", "test"), /channel binding/],
      [url("channelBinding=require", "localhost", "test"), /channel binding/],
      [url(`sslmode=prefer&sslrootcert=${other}`, "localhost", "test"), CERTIFICATE],
      [url("sslmode="), ENCRYPTED],
      [url("sslmode=no-verify"), /cannot honour sslmode=no-verify/],
      [url(`sslmode=verify-full&sslrootcert=${secure.ca}`), ENCRYPTED],
      [url(`sslmode=verify-ca&sslrootcert=${secure.ca}`, "127.0.0.1"), ENCRYPTED],
      [url(`sslmode=verify-full&sslrootcert=${secure.ca}`, "127.0.0.1"), CERTIFICATE],
      [url(`sslmode=require&sslrootcert=${other}`), CERTIFICATE],
      [url("sslmode=verify-full&sslrootcert=system"), CERTIFICATE],
      [url("sslmode=require&sslaccept=strict"), CERTIFICATE],
      [url("ssl=true"), CERTIFICATE],
      [url("sslmode=disable", "localhost", "test"), PLAIN],
      [url("sslmode=requier"), /cannot honour sslmode=requier/],
      ...["sslcrl", "ssl_min_protocol_version", "rejectUnauthorized", "gssencmode"]
        .map((name) => [url(`${name}=other`), new RegExp(`no option ${name}`)]),
      [url("sslmode=disable&ssl=true"), /contradict/],
      [url(`sslrootcert=${wide}`), /ca.pem is not UTF-8/],
      [url("sslrootcert=missing.pem"), /sslrootcert cannot be read/],
      [url("workaround=supabase-pooler.vercel&connect_timeout=15&pool_timeout=15"), ENCRYPTED],
      [url("target_session_attrs=read-write&connection_limit=1&schema=public"), ENCRYPTED],
      ...["dbname", "shema", "hostaddr", "require_auth", "target_session_attrs"]
        .map((name) => [url(`${name}=other`), new RegExp(`no option ${name}`)]),
      [url("application_name=a?sslmode=verify-full"), /second \?/],
      [url("application_name=a#sslmode=verify-full"), /follows its #/],
      [url("options=-cx.y%3D1&options=-cx.y%3D2"), /options twice/],
      [url("application_name=a").replace(PASSWORD, "wrong"), /password authentication failed/],
      [`${plain.url}/postgres`, PLAIN],
      [`${plain.url}/postgres?sslmode=prefer`, PLAIN],
      [`${plain.url}/postgres?sslmode=require`, /does not support SSL/],
      [`${plain.url}/postgres?sslMode=REQUIRE`, /does not support SSL/],
      [`${plain.url}/miss@ing`, /"miss@ing" does not exist/],
      [`postgres://127.0.0.1:${plain.port}/no?user=test&password=a@b`, /^The store postgres:..127/],
    ];
  });

  test("libpq's variables apply, and the runtime's own authorities never vouch for another name", async () => {
    const other = `${makeCertificate(project(), "DNS:localhost")}/cert.pem`;
    const cases = [
      [{ PGSSLROOTCERT: other }, "sslmode=require", CERTIFICATE],
      [{ PGSSLROOTCERT: other }, `sslmode=require&ca=${secure.ca}`, /^ok/],
      [{ PGSSLROOTCERT: secure.ca, PGSSLMODE: "verify-ca" }, "", /^ok/],
      [{ PGCHANNELBINDING: "require" }, "", /channel binding/],
      [{ PGSSLMINPROTOCOLVERSION: "TLSv1.3" }, "", /cannot honour the variable PGSSLMIN/],
      [{ NODE_EXTRA_CA_CERTS: secure.ca }, "sslmode=verify-ca", /altnames/],
    ];
    const outcomes = await Promise.all(
      cases.map(([env, query]) =>
        run("bun", [`${import.meta.dir}/try-urls.ts`, `${secure.url}/postgres?${query}`], { env })
          .succeeds()
      ),
    );
    expect(outcomes).toEqual(cases.map(([, , outcome]) => expect.stringMatching(outcome)));
  });
});

services.describeWithMariadb("MariaDB", () => {
  let secure, plain;
  beforeAll(async () => {
    [secure, plain] = await Promise.all([{ tls: true }, {}].map(services.startMariadb));
    for (const server of [secure, plain]) await server.create("db");
    await secure.query(`grant all on db.* to app identified by '${PASSWORD}'`);
  }, 90_000);
  afterAll(() => Promise.all([secure.stop(), plain.stop()]));

  honours(() => {
    const url = (query, host = "localhost") =>
      `mysql://app:${PASSWORD}@${host}:${secure.port}/db?${query}`;
    const other = `${makeCertificate(project(), "DNS:localhost")}/cert.pem`;
    const ca = readFileSync(secure.ca, "utf8");
    const json = (ssl) => `ssl=${encodeURIComponent(JSON.stringify(ssl))}`;
    return [
      [url("connectionLimit=2"), ENCRYPTED],
      [url("ssl-mode=REQUIRED"), ENCRYPTED],
      [url('ssl={"rejectUnauthorized":false}'), ENCRYPTED],
      [url(`ssl-mode=VERIFY_IDENTITY&ssl-ca=${secure.ca}`), ENCRYPTED],
      [url(`ssl-mode=VERIFY_CA&ssl-ca=${secure.ca}`, "127.0.0.1"), ENCRYPTED],
      [url(`ssl-mode=VERIFY_IDENTITY&ssl-ca=${secure.ca}`, "127.0.0.1"), CERTIFICATE],
      [url(`ssl-mode=VERIFY_CA&ssl-ca=${other}`), CERTIFICATE],
      [url('ssl={"rejectUnauthorized":true}'), CERTIFICATE],
      [url(json({ ca, rejectUnauthorized: true })), ENCRYPTED],
      [url(json({ ca, rejectUnauthorized: true }), "127.0.0.1"), CERTIFICATE],
      [url(json({ ca }), "127.0.0.1"), CERTIFICATE],
      [url(json({ ca, verifyIdentity: false }), "127.0.0.1"), ENCRYPTED],
      [url(json({ rejectUnauthorized: false, verifyIdentity: true })), /verifyIdentity needs/],
      [url(json({ ca, servername: "other" })), /no key servername/],
      [url("ssl={passphrase:secret}"), /^(?!.*secret).*not valid JSON/],
      [url("ssl=Amazon RDS"), /cannot honour ssl=Amazon RDS/],
      [url("reconnect=true&charset=utf8mb4&connection_limit=5"), ENCRYPTED],
      ...["database", "schema", "user", "socket"]
        .map((name) => [url(`${name}=other`), new RegExp(`no option ${name}`)]),
      [url("sslaccept=strict"), CERTIFICATE],
      [url("tls=true"), /no option tls/],
      [url('ssl={"rejectUnauthorized":false}&sslmode=require&insecureAuth=true'), ENCRYPTED],
      [url("channel_binding=require"), /no option channel_binding/],
      [url("ssl-mode=DISABLED"), PLAIN],
      [url("ssl-cipher=X"), /no option ssl-cipher/],
      [`${plain.url}/db`, PLAIN],
      [`${plain.url}/db?ssl-mode=PREFERRED`, PLAIN],
      ...["ssl-mode=REQUIRED", "sslmode=require", "ssl=true"]
        .map((option) => [`${plain.url}/db?${option}`, /does not support secure/]),
    ];
  });
});

services.describeWithRedis("Redis", () => {
  let redis, dir, port;
  beforeAll(async () => {
    [dir, port] = [makeCertificate(project(), "DNS:localhost"), freePort()];
    redis = await services.startRedis([
      `tls-port ${port}`,
      ...["cert", "ca-cert"].map((name) => `tls-${name}-file ${dir}/cert.pem`),
      `tls-key-file ${dir}/key.pem`,
      "tls-auth-clients optional",
      `requirepass "${PASSWORD}"`,
    ]);
  });
  afterAll(() => redis.kill());

  honours(() => {
    const url = (scheme, rest, host = "localhost") =>
      `${scheme}://default:${PASSWORD}@${host}:${port}${rest}`;
    const plain = `127.0.0.1:${redis.port}`;
    const ca = `ca=${dir}/cert.pem`;
    return [
      [url("rediss", `?${ca}`), ENCRYPTED],
      [url("valkeys", `/0?${ca}&family=0`), ENCRYPTED],
      [url("redis", `?${ca}`), ENCRYPTED],
      [url("rediss", `?${ca}&sslcert=${dir}/cert.pem&sslkey=${dir}/key.pem`), ENCRYPTED],
      [url("rediss", "/0?sslmode=require"), ENCRYPTED],
      [url("rediss", `?${ca}`, "127.0.0.1"), CERTIFICATE],
      [url("rediss", "?ssl_cert_reqs=none"), /no option ssl_cert_reqs/],
      [url("rediss", ""), /sslmode=require/],
      [url("redis", "?ssl=true"), CERTIFICATE],
      [url("rediss", "?sslmode=disable"), /switch TLS off/],
      [url("rediss", "?replicas=all"), /replicas must be a number/],
      [`redis://:${encodeURIComponent(PASSWORD)}@${plain}/`, PLAIN],
      [`redis://${plain}?db=2&password=${encodeURIComponent(PASSWORD)}`, PLAIN],
      [`redis://:${PASSWORD}@${plain}/99`, /out of range/],
      [`redis://${plain}`, /NOAUTH/],
      [url("rediss", `/1?db=2&${ca}`), /one database/],
      [url("rediss", `?username=other&${ca}`), /one username/],
      [url("rediss", `?prefix=a&prefix=b&${ca}`), /prefix twice/],
      [url("rediss", `?sentinelPassword=a&${ca}`), /needs redis\+sentinel/],
    ];
  });
});

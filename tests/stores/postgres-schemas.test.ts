import { afterAll, beforeAll, expect, test } from "bun:test";
import pg from "pg";
import { openStore } from "../../runtime/platforms/process/open.ts";
import { Proxy } from "../support/proxy.ts";
import { CLI, project, run } from "../support/runtimes.ts";
import { describeWithPostgres, startPostgres } from "../support/services.ts";
import { range, unique } from "../support/wait.ts";

const ALL = { after: 0, before: 1000, from: "oldest", limit: 1000, bytes: 1e6 };
const TABLES = ["schema", "keys", "logs", "entries"].map((name) => `topicwire_${name}`);
const SUPABASE_DEFAULTS =
  "alter default privileges in schema public grant all on tables to anon, authenticated";

const as = (user, url) => url.replace("test@", `${user}@`);

async function withStore(url, use = () => {}) {
  const store = await openStore(url, ".", { inUse: () => false });
  return await Promise.try(use, store).finally(() => store.close());
}

async function query(url, text) {
  const client = new pg.Client(url);
  await client.connect();
  return await client.query(text).finally(() => client.end());
}

const read = (url) => withStore(url, (store) => store.get("ak"));
const write = (url, text) => withStore(url, (store) => store.set("ak", text));
const refusalOf = (url) => withStore(url).then(() => "It opened.", ({ message }) => message);

/** What the web's roles can read. */
async function exposed(url) {
  const tries = ["anon", "authenticated"].flatMap((role) =>
    TABLES.map((table) =>
      query(as(role, url), `select * from ${table}`).then(
        () => [`${role} ${table}`],
        (error) => error.code === "42501" ? [] : Promise.reject(error),
      )
    )
  );
  return (await Promise.all(tries)).flat();
}

describeWithPostgres("PostgreSQL", () => {
  let server;
  beforeAll(async () => {
    server = await startPostgres();
    await server.query("create user anon; create user authenticated; create user app");
  }, 90_000);
  afterAll(() => server.stop());

  async function database(statement) {
    const name = `db${unique().slice(0, 8)}`;
    const url = `${await server.create(name)}${name}`;
    if (statement) await query(url, statement);
    return url;
  }

  test("migrate shuts out Supabase's roles, and a user with only the four rights still serves", async () => {
    const url = await database(SUPABASE_DEFAULTS);
    await run("bun", [CLI, "migrate", project({ "topics/.keep": "" }), "--store", url]).succeeds();
    expect(await exposed(url)).toEqual([]);
    await query(url, "grant select, insert, update, delete on all tables in schema public to app");
    await write(as("app", url), "secret");
    expect(await read(as("app", url))).toBe("secret");
  });

  test("tables that are already open are closed by their owner, and stop any other user", async () => {
    const url = await database();
    await write(url, "secret");
    await query(url, "grant all on all tables in schema public to anon, app");
    await query(url, "grant select (value) on topicwire_keys to public");
    expect(await refusalOf(as("app", url))).toMatch(/role anon.*topicwire migrate/);
    expect([await read(url), await exposed(url), await read(as("app", url))])
      .toEqual(["secret", [], "secret"]);
  });

  test("a right that anon has through another role stops start-up", async () => {
    const url = await database();
    await write(url, "secret");
    await query(url, "create role readers user anon; grant select on topicwire_keys to readers");
    expect(await refusalOf(url)).toMatch(/role anon.*another role/);
  });

  test("each schema is a store of its own, however it is named", async () => {
    const url = await database();
    const queries = ["", "?schema=Staging", "?search_path=Live,public", "?currentSchema=test-1"];
    for (const each of queries) await write(url + each, `in ${each}`);
    for (const each of queries) expect(await read(url + each)).toBe(`in ${each}`);
    expect([await read(`${url}?schema=live`), await read(`${url}?schema=public`)])
      .toEqual([`in ${queries[2]}`, "in "]);
    expect(await refusalOf(`${url}?schema=a&search_path=b`)).toContain("different schemas");
    expect(await refusalOf(`${url}?schema=`)).toContain("must name a schema");
  });

  test("histories are trimmed and swept in their schema, with no tables on the search path", async () => {
    const url = await database();
    const page = await withStore(`${url}?schema=live`, async (store) => {
      for (const n of range(3)) await store.append("h", `${n}`, { retention: { size: 2 } });
      await store.append("gone", "x");
      await store.drop("gone");
      await store.sweep();
      return await store.read("h", ALL);
    });
    const { rows } = await query(
      url,
      "select distinct schemaname from pg_tables where tablename ~ '^topicwire'",
    );
    expect([page.entries.map(({ text }) => text), rows]).toEqual([["1", "2"], [{
      schemaname: "live",
    }]]);
  });

  test("data from when the schema was ignored is not left behind, and the message's steps work", async () => {
    const url = await database();
    await write(url, "old");
    // As version 0.1.0 made it.
    await query(url, "comment on table topicwire_schema is null");
    const message = await refusalOf(`${url}?schema=live`);
    expect([message, await read(`${url}?schema=public`)])
      .toEqual([expect.stringContaining("public has data"), "old"]);
    await query(url, /comment on .*/.exec(message)[0]);
    expect(await read(`${url}?schema=empty`)).toBeUndefined();
    const moves = TABLES.map((table) => `alter table ${table} set schema live`);
    await query(url, ["create schema live", ...moves].join(";"));
    expect(await read(`${url}?schema=live`)).toBe("old");
  });

  test("a search path that a pooler drops stops start-up", async () => {
    const url = await database("create schema mine");
    const pooler = await Proxy.open(() => url);
    pooler.onData = (_link, _way, data) => {
      const at = data.indexOf("-csearch_path=");
      if (at >= 0) data.write("-cnot.heeded_=", at);
    };
    const options = "?sslmode=disable&options=-csearch_path%3Dmine";
    const outcomes = [await refusalOf(pooler.front(url) + options), await refusalOf(url + options)];
    pooler.close();
    expect(outcomes).toEqual([expect.stringContaining("?schema="), "It opened."]);
  });
});

import { afterAll, beforeAll } from "bun:test";
import mysql from "mysql2/promise";
import pg from "pg";
import { start } from "../support/runtimes.ts";
import * as services from "../support/services.ts";
import { opensWhole } from "./opens-whole.ts";

/** `connect(url)` gives a client that can run several statements at once. */
function opensOn(startServer, fixture, connect) {
  let server;
  beforeAll(async () => void (server = await startServer()), 90_000);
  afterAll(() => server.stop());
  opensWhole(fixture, async (sql) => {
    const url = `${await server.create("app")}app`;
    const client = await connect(url);
    await client.query(sql).finally(() => client.end());
    return start("bun", { env: { TOPICWIRE_STORE: url } });
  });
}

services.describeWithPostgres("PostgreSQL", () => {
  opensOn(services.startPostgres, "ad004a2/postgres.sql", async (url) => {
    const client = new pg.Client(url);
    await client.connect();
    return client;
  });
});

services.describeWithMariadb("MariaDB", () => {
  opensOn(
    services.startMariadb,
    "ad004a2/mysql.sql",
    (uri) => mysql.createConnection({ uri, multipleStatements: true }),
  );
});

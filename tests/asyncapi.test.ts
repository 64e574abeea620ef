import { expect, test } from "bun:test";
import { asyncApi } from "topicwire/asyncapi";
import { testApp } from "topicwire/testing";
import { routes } from "./support/room-routes.ts";
import { CLI, FIXTURE, run } from "./support/runtimes.ts";
import { Parser } from "./tools/asyncapi.js";

async function parsed(text) {
  const { document, diagnostics } = await new Parser().parse(text);
  expect(
    diagnostics.filter(({ severity }) => severity === 0).map(({ message, path }) =>
      `${path}: ${message}`
    ),
  ).toEqual([]);
  return document;
}

test("the AsyncAPI document is valid, and has each action, reply and event from its schema", async () => {
  await using server = await testApp({ routes });
  const document = await parsed(
    JSON.stringify(asyncApi(server.app, { title: "Test", version: "1" })),
  );
  const msgOf = (address, name) =>
    document.channels().all().find((channel) => channel.address() === address).messages().get(name)
      .payload().json().properties.msg;
  expect(
    [msgOf("/room/{id}/say", "packet"), msgOf("/me", "reply"), msgOf("/room/{id}", "said")].map((
      { type },
    ) => type),
  )
    .toEqual(["string", "string", "string"]);
  expect(msgOf("/tree", "packet").properties.children.items.type).toBe("object");
});

test("the command prints a valid document of a large application", async () => {
  const document = await parsed(await run("deno", [CLI, "asyncapi", FIXTURE]).succeeds());
  expect(document.operations().all().length).toBeGreaterThan(200);
});

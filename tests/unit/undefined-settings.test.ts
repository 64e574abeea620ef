import { expect, test } from "bun:test";
import { createApp, loadApp, serve } from "topicwire";
import { testApp } from "topicwire/testing";
import { CLI, FIXTURE, project, run } from "../support/runtimes.ts";
import { until } from "../support/wait.ts";

test.each(["allowIps", "denyIps", "origins", "tls", "trustProxy", "clientIpHeader"])(
  "%s stops start-up if it is there but undefined",
  async (key) => {
    const dir = project({
      "app.ts": `export default { ${key}: process.env.NOT_SET?.split(",") };`,
    });
    await expect(loadApp(dir)).rejects.toThrow(`app.ts: ${key} is undefined`);
    await expect(createApp({ [key]: undefined })).rejects.toThrow(`createApp: ${key} is undefined`);
    await expect(testApp({ routes: {}, [key]: undefined })).rejects
      .toThrow(`testApp: ${key} is undefined`);
  },
);

test("any other setting that is undefined has its default", async () => {
  await using server = await testApp({ routes: {}, port: undefined, spa: undefined });
  expect(server.app.settings).toMatchObject({ port: 7654, spa: false });
});

test.each([
  [{ tls: undefined }, "serve: tls is undefined"],
  [{ prot: 80 }, "serve: prot is not a known key"],
  [{ allowIps: ["10.0.0.1"] }, "serve: allowIps is not a known key"],
])("serve refuses %p", async (options, message) => {
  await using server = await testApp({ routes: {} });
  expect(() => serve(server.app, { port: 0, ownProcess: false, ...options })).toThrow(message);
});

test("an empty list of allowed addresses in the environment lets nobody in by mistake", async () => {
  const program = run("bun", [CLI, "serve", FIXTURE, "--port", "0"], {
    env: { TOPICWIRE_ALLOW_IPS: "" },
  });
  await until(() => program.child.exitCode !== null || program.stdout.includes("http://"));
  await program.stop("SIGKILL");
  expect(program.stderr).toContain("TOPICWIRE_ALLOW_IPS is empty");
});

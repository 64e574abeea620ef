import { expect, test } from "bun:test";
import { unique } from "../support/wait.ts";

export function routing({ connect }) {
  test("static beats param, which beats rest", async () => {
    const peer = await connect();
    expect(await peer.call("/place/lobby")).toBe("static");
    expect(await peer.call("/place/7")).toEqual({ id: "7" });
    expect(await peer.call("/place/lobby/a/b")).toEqual({ rest: "lobby/a/b" });
    expect(await peer.outcome("/place")).toBe("not_found");
  });

  test("sibling param folders both work, and each file sees its own names", async () => {
    const peer = await connect();
    const middleware = ["1", "1"];
    expect(await peer.call("/things/1/show")).toEqual({ params: { id: "1" }, middleware });
    expect(await peer.call("/things/1/edit")).toEqual({ params: { thingId: "1" }, middleware });
  });

  test("the matcher backtracks, but not out of a folder with a topic or middleware", async () => {
    const peer = await connect();
    expect(await peer.call("/desk/free/other")).toBe("other");
    expect(await peer.call("/desk/free/publish")).toBe("/desk/free/publish");
    for (const route of ["/desk/staff/publish", "/desk/st%61ff/publish", "/desk/logged/publish"]) {
      expect(await peer.outcome(route)).toBe("not_found");
    }
  });

  test.each([
    ["a%2Fb", "a/b"],
    ["%2541", "%41"],
    ["100%", "100%"],
    ["%zz%41", "%zzA"],
    ["%C3%A9%FF", "é%FF"],
    ["%24subscribe", "$subscribe"],
    ["*", "*"],
  ])("the segment %s is decoded once", async (spelled, id) => {
    expect(await (await connect()).call(`/place/${spelled}`)).toEqual({ id });
  });

  test("two spellings are one topic, with one name", async () => {
    const [peer, id] = [await connect(), unique()];
    await peer.call(`open/%24${id}%20%c3%a9%2f%/$subscribe/`);
    await peer.call(`/%6Fpen/$${id} é%2F%25/publish`, { msg: 1 });
    expect((await peer.next({ type: "event" })).topic).toBe(`/open/%24${id} é%2F%25`);
  });

  test("private files are no routes, and a folder without _topic.ts is no topic", async () => {
    const peer = await connect();
    for (
      const route of ["/_private", "/.hidden", "/_lib/inner", "/things/1/$subscribe", "/$subscribe"]
    ) {
      expect(await peer.outcome(route)).toBe("not_found");
    }
  });

  test("a topic's params are validated, and its actions get the output", async () => {
    const peer = await connect();
    expect(await peer.call("/strict/42/params")).toEqual({ n: 42 });
    for (const route of ["/strict/x/params", "/strict/x/$subscribe"]) {
      const { error } = await peer.ask(route);
      expect(error).toMatchObject({ code: "invalid_message", issues: [{ path: "n" }] });
    }
  });
}

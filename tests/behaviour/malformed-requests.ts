import { expect } from "bun:test";
import net from "node:net";
import { unique } from "../support/wait.ts";

/** Sends the bytes as they are, and gives the answer's status, if there is an answer. */
function statusOf({ url }, request) {
  const socket = net.connect(new URL(url).port, "127.0.0.1", () => socket.write(request));
  return new Promise((resolve, reject) => {
    socket.on("close", () => resolve(undefined));
    socket.on("error", reject).once("data", (bytes) => resolve(Number(String(bytes).slice(9, 12))));
  }).finally(() => socket.destroy());
}

export function malformedRequests({ server, platform, testOffWorkerd }) {
  testOffWorkerd("a malformed request is a 4xx, and its token is not logged", async () => {
    const node = server().nodes?.[0] ?? server();
    const upgrade = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n" +
      "Sec-WebSocket-Key: MDEyMzQ1Njc4OWFiY2RlZg==\r\n";
    const token = unique();
    for (const host of ["a b", "a:b", "[", "a:99999", "u:p@a", "a/healthz?"]) {
      for (const rest of [upgrade, ""]) {
        const request = `GET /?access_token=${token} HTTP/1.1\r\nHost: ${host}\r\n${rest}\r\n`;
        expect([host, await statusOf(node, request)]).toEqual([host, 400]);
      }
    }
    const long = `GET / HTTP/1.1\r\nHost: a\r\nX: ${"x".repeat(66_000)}\r\n${upgrade}\r\n`;
    expect([400, 431]).toContain(await statusOf(node, long));
    expect(await statusOf(node, "GET /healthz HTTP/1.0\r\n\r\n")).toBe(200);
    const post =
      "POST /api/publish HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer api-key\r\n";
    const broken = `${post}Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\nnonsense\r\n`;
    // Deno hangs up by itself.
    expect(await statusOf(node, broken)).toBe(platform === "deno" ? undefined : 400);
    expect(node.program.stderr).not.toContain(token);
  });
}

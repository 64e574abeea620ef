import process from "node:process";
import { createInterface } from "node:readline";
import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { UsageError } from "./failure.ts";
import { printable } from "./table.ts";

const args = {
  url: { type: "positional", description: "The server's address", default: "ws://127.0.0.1:7654" },
  token: { type: "string", description: "Sent as a bearer token" },
} as const satisfies ArgsDef;

/** How long to wait for late frames on exit. A packet without an id has no reply to await. */
const LAST_FRAMES_MS = 300;

const HINT =
  `Type a route and a message, such as: /room/1/publish Hello. Any other line is sent as it is.`;

export const connectCommand = defineCommand({
  meta: { name: "connect", description: `Talk to a server. ${HINT.split(". ")[0]}` },
  args,
  async run({ args: given }) {
    const url = URL.parse(given.url.replace(/^http/, "ws"));
    if (!url?.protocol.startsWith("ws")) {
      throw new UsageError("The address must be like ws://127.0.0.1:7654.");
    }
    const headers = given.token ? { authorization: `Bearer ${given.token}` } : {};
    // Unlike browsers, Bun and Deno take headers here.
    const socket = new WebSocket(url, { headers } as never);
    const unanswered = new Set<unknown>();
    let ended = false;
    const finish = (): unknown =>
      ended && unanswered.size === 0 && setTimeout(() => socket.close(1000), LAST_FRAMES_MS);

    socket.onmessage = ({ data }) => {
      console.log(`${process.stdout.isTTY ? "\r" : ""}< ${printable(String(data))}`);
      const { type, id } = Object(parse(String(data)));
      if (type !== "chunk") unanswered.delete(id);
      finish();
    };
    await new Promise((resolve, reject) => {
      socket.onopen = resolve;
      socket.onerror = () =>
        reject(new UsageError(`No WebSocket server answered at ${given.url}.`));
    });
    socket.onclose = ({ code, reason }) => {
      if (!ended || code !== 1000) console.error(`Closed: ${code} ${printable(reason)}`);
      process.exit(code === 1000 ? 0 : 1);
    };

    if (process.stdin.isTTY) console.log(HINT);
    let id = 0;
    for await (
      const line of createInterface({
        input: process.stdin,
        output: process.stdin.isTTY ? process.stdout : undefined,
      })
    ) {
      const [, route, text] = /^(\/\S*)(?:\s+(.+))?\s*$/.exec(line) ?? [];
      if (route) unanswered.add(++id);
      if (line.trim()) {
        socket.send(route ? packetOf(route, text, id) : line);
      }
    }
    ended = true;
    if (process.stdin.isTTY) unanswered.clear();
    finish();
  },
}) as CommandDef;

/** Inserts JSON `text` exactly as it was typed, because parsing it would round a long integer. */
function packetOf(route: string, text: string | undefined, id: number): string {
  const head = JSON.stringify({ route, id });
  if (text === undefined) return head;
  return `${head.slice(0, -1)},"msg":${parse(text) === text ? JSON.stringify(text) : text}}`;
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

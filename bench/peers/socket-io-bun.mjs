import { Server as Engine } from "@socket.io/bun-engine";
import { createIo } from "./socket-io.mjs";

const engine = new Engine({ path: "/socket.io/" });
createIo().bind(engine);
const { port } = Bun.serve({ ...engine.handler(), hostname: "127.0.0.1", port: 0 });
console.log(`http://127.0.0.1:${port}`);

import { createServer } from "node:http";
import { createIo } from "./socket-io.mjs";

const server = createServer();
createIo().attach(server);
server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));

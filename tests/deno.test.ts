import { behaviour, differsIn } from "./behaviour/suite.ts";
import { start } from "./support/runtimes.ts";

behaviour("deno", (env) => start("deno", { env }), {
  areas: differsIn([
    // Deno has its own code to send, to close and to measure a backlog.
    ...["protocol", "dispatch", "topics", "removals", "connections", "limits", "flow control"],
    ...["other protocols", "PHP servers' clients"],
    // It has its own HTTP server and upgrades.
    ...["access", "malformed requests", "publish API"],
    // Its JavaScript engine has its own JSON, base64 and uncaught errors.
    ...["bytes", "serialisation", "errors"],
  ]),
});

// Writes dist/. Deno and Node refuse TypeScript inside node_modules, so they get JavaScript.
import { execSync } from "node:child_process";
import { cpSync, rmSync } from "node:fs";

rmSync("dist", { recursive: true, force: true });
execSync("tsc --project tsconfig.build.json", { stdio: "inherit" });
cpSync("client/topicwire.min.js", "dist/client/topicwire.min.js");

import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { packageFile } from "./package-file.ts";
import { plainPlan, reactPlan, type Situation } from "./plan.ts";

const args = {
  dir: { type: "positional", description: "The folder to make the application in", default: "." },
  template: {
    type: "enum",
    options: ["plain", "react"],
    default: "plain",
    description: "A page of plain JavaScript, or one of Vite and React",
  },
  runtime: {
    type: "enum",
    options: ["bun", "deno"],
    default: "Deno" in globalThis ? "deno" : "bun",
    description: "What it is to run on",
  },
} as const satisfies ArgsDef;

/** A file that is there under another name is not missing. */
const OTHER_NAMES: Record<string, string> = { "app.ts": "app.js", "deno.json": "deno.jsonc" };
/** What a folder has before it has any code. */
const NO_CODE =
  /^(\..*|node_modules|package(-lock)?\.json|.*\.lock|pnpm-lock\.yaml|README.*|LICENSE.*|.*\.tgz)$/;

export const initCommand = defineCommand({
  meta: {
    name: "init",
    description: "Make an application, or add one to a project; it overwrites nothing",
  },
  args,
  run({ args: { dir, template, runtime } }) {
    const read: Situation["read"] = (...names) => {
      const path = names.map((name) => join(dir, name)).find((each) =>
        lstatSync(each, { throwIfNoEntry: false })
      );
      return path &&
        (statSync(path, { throwIfNoEntry: false })?.isFile() ? readFileSync(path, "utf8") : "");
    };
    const plan = (template === "react" ? reactPlan : plainPlan)({
      onDeno: runtime === "deno",
      read,
    });
    const bare = !existsSync(dir) || readdirSync(dir).every((name) => NO_CODE.test(name));
    const { text, scripts } = packageFile(read("package.json"), plan, bare);

    const kept = [];
    for (const [name, wanted] of Object.entries(plan.files)) {
      const found = read(name, OTHER_NAMES[name] ?? name);
      if (found === undefined) {
        mkdirSync(dirname(join(dir, name)), { recursive: true });
        writeFileSync(join(dir, name), wanted, { flag: "wx" });
      } else if (found !== wanted) kept.push(name);
    }
    if (text !== read("package.json")) writeFileSync(join(dir, "package.json"), text);

    console.log(`Made an application in ${resolve(dir)}.`);
    if (kept.length > 0) console.log(`These were there, and are unchanged: ${kept.join(", ")}.`);
    for (const line of [...adviceOn(kept, read), ...plan.advice]) console.log(`- ${line}`);
    console.log(
      `\nFrom there:\n\n  npm install\n  npm run ${scripts.dev}\n  npm run ${scripts.test}`,
    );
  },
}) as CommandDef;

function* adviceOn(kept: readonly string[], read: Situation["read"]): Generator<string> {
  if (kept.includes(".gitignore") && !/^\/?data\b/m.test(read(".gitignore")!)) {
    yield "Add data/ and .env to .gitignore.";
  }
  if (kept.includes("app.ts") && !read("app.ts", "app.js")!.includes("topicwire")) {
    yield "Topicwire takes its options from app.ts or app.js. If yours is another program, run init in a folder of its own.";
  }
}

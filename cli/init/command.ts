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
import { UsageError } from "../failure.ts";
import { adviceOn } from "./advice.ts";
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

/** Alternative file names. `init` does not write a file if its alternative exists. */
const OTHER_NAMES: Record<string, string> = { "app.ts": "app.js", "deno.json": "deno.jsonc" };
/** Matches the files that a project may have before it has any code. */
const NO_CODE =
  /^(\.(?!.*\.js$).*|node_modules|package(-lock)?\.json|.*\.lock|pnpm-lock\.yaml|README.*|LICENSE.*|.*\.tgz)$/;

export const initCommand = defineCommand({
  meta: {
    name: "init",
    description: "Make an application, or add one to a project; it overwrites nothing",
  },
  args,
  run({ args: { dir, template, runtime } }) {
    const find = (...names: string[]): string | undefined =>
      names.find((name) => isThere(join(dir, name)));
    const read: Situation["read"] = (...names) => {
      const name = find(...names);
      return name && textOf(join(dir, name));
    };
    const plan = (template === "react" ? reactPlan : plainPlan)({
      onDeno: runtime === "deno",
      read,
    });
    const bare = !existsSync(dir) || readdirSync(dir).every((name) => NO_CODE.test(name));
    const ownPackage = read("package.json");
    const { text, scripts } = packageFile(ownPackage, plan, bare);

    const [kept, missing] = [[] as string[], [] as string[]];
    for (const [name, wanted] of Object.entries(plan.files)) {
      const found = find(name, OTHER_NAMES[name] ?? name);
      if (found === undefined) missing.push(name);
      else if (read(found) !== wanted) kept.push(found);
    }
    for (const name of missing) {
      mkdirSync(dirname(join(dir, name)), { recursive: true });
      writeFileSync(join(dir, name), plan.files[name]!, { flag: "wx" });
    }
    if (text !== ownPackage) writeFileSync(join(dir, "package.json"), text);

    console.log(`Made an application in ${resolve(dir)}.`);
    if (kept.length > 0) console.log(`These were there, and are unchanged: ${kept.join(", ")}.`);
    for (const line of [...adviceOn(kept, read, plan), ...plan.advice]) console.log(`- ${line}`);
    console.log(
      `\nFrom there:\n\n  npm install\n  npm run ${scripts.dev}\n  npm run ${scripts.test}`,
    );
  },
}) as CommandDef;

/** Whether `path` exists, even as a broken link. Throws if one of its parents is not a folder. */
function isThere(path: string): boolean {
  let folder = dirname(resolve(path));
  while (!existsSync(folder) && folder !== dirname(folder)) folder = dirname(folder);
  if (!statSync(folder).isDirectory()) {
    throw new UsageError(`${folder} is not a folder, so init has written nothing.`);
  }
  return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
}

function textOf(path: string): string {
  return statSync(path, { throwIfNoEntry: false })?.isFile() ? readFileSync(path, "utf8") : "";
}

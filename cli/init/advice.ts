import { type Plan, SERVER_FILES, type Situation } from "./plan.ts";

export function* adviceOn(
  kept: readonly string[],
  read: Situation["read"],
  { files }: Plan,
): Generator<string> {
  const lacks = (name: string, pattern: RegExp): boolean =>
    kept.includes(name) && !pattern.test(read(name)!);

  if (lacks(".gitignore", /^\/?data\b/m)) yield "Add data/ to .gitignore.";
  if (lacks(".gitignore", /^\/?\.env\*?\s*$/m)) yield "Add .env to .gitignore.";
  if (lacks("app.ts", /topicwire/) || lacks("app.js", /topicwire/)) {
    yield "Topicwire takes its options from app.ts or app.js. If yours is another program, run init in a folder of its own.";
  }
  if (lacks("bunfig.toml", /topicwire\/env/)) {
    yield `So that tests read .env as the server does, put env = false at the top of bunfig.toml, and preload = ["topicwire/env"] under [test].`;
  }
  if (lacks("src/client.ts", /topicwire/)) {
    yield `src/List.tsx needs a client. Put this in a file of its own, and import it from there:\n\n${
      files["src/client.ts"]
    }`;
  }
  const hasOwnConfig = "tsconfig.server.json" in files && read("tsconfig.json") !== undefined;
  const takesAll = !/"(include|files)"|topics/.test(read("tsconfig.json") ?? "");
  if (hasOwnConfig && takesAll) {
    yield `tsconfig.server.json checks the server. Add these to "exclude" in tsconfig.json: ${
      SERVER_FILES.join(", ")
    }.`;
  }
}

import { readFileSync } from "node:fs";
import { ROOT } from "../support/runtimes.ts";

/** A page's sections by heading, each as its code blocks. A block that names a file has `path`. */
export function sectionsOf(page) {
  const text = readFileSync(`${ROOT}/docs/${page}`, "utf8").replaceAll("\r\n", "\n");
  return new Map(
    text.split(/^## /m).slice(1).map((section) => [
      section.split("\n")[0],
      [...section.matchAll(/^```(\w+)\n([^]*?)^```/gm)].map(([, language, code]) => ({
        language,
        code,
        path: /^\/\/ (\S+)\n/.exec(code)?.[1],
      })),
    ]),
  );
}

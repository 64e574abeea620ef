import { isMap, isNode, isScalar, LineCounter, parseDocument } from "yaml";
import { messageOf, SetupError } from "../base/errors.ts";

export interface YamlFile {
  /** `null` for an empty file. */
  readonly value: unknown;
  /** The file and line of the key at `path`, such as `topicwire.yaml:3`. */
  placeOf(path: readonly string[]): string;
}

const CAUSES: Record<string, string> = {
  TAB_AS_INDENT: "indent with spaces, not tabs",
  DUPLICATE_KEY: "this key appears twice. Remove one",
  MULTIPLE_DOCS: "a second document starts here, and the file can hold only one",
};

/** With `keepEscapes`, an unknown escape such as "\d" keeps its backslash, as in Symfony 2. */
export function parseYaml(text: string, file: string, keepEscapes: boolean = false): YamlFile {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const at = (offset: number): string => `${file}:${lineCounter.linePos(offset).line}`;
  const problem = [...document.errors, ...document.warnings]
    .find(({ code }) => !keepEscapes || code !== "BAD_DQ_ESCAPE");
  if (problem) {
    throw new SetupError(`${at(problem.pos[0])}: ${CAUSES[problem.code] ?? messageOf(problem)}.`);
  }

  function placeOf(path: readonly string[]): string {
    let node: unknown = document.contents;
    let offset = 0;
    for (const step of path) {
      const pair = isMap(node) &&
        node.items.find(({ key }) => isScalar(key) && String(key.value) === step);
      if (!pair) break;
      if (isNode(pair.key)) offset = pair.key.range?.[0] ?? offset;
      node = pair.value;
    }
    return at(offset);
  }

  try {
    return { value: document.toJS(), placeOf };
  } catch (error) {
    throw new SetupError(`${file}: ${messageOf(error)}.`);
  }
}

// Written by `topicwire build --types`. Do not edit it.
// deno-lint-ignore-file
// deno-fmt-ignore-file

/** For `connect<Routes>(url)`. Import it with `import type`. */
export type Routes = {
  "list/[listId]/_topic.ts": {
    kind: "topic";
    "~types"?: {
      data: undefined;
      events: {
        [x: string]: unknown;
      };
      given: {
        text: string;
        done: boolean;
        at: number;
      };
      info: null;
      published: {
        [x: string]: unknown;
      };
      value: {
        text: string;
        done: boolean;
        at: number;
      };
    } | undefined;
  };
  "list/[listId]/add.ts": {
    kind: "action";
    "~types"?: {
      input: {
        id: string;
        text: string;
      };
      result: void;
    } | undefined;
  };
  "list/[listId]/remove.ts": {
    kind: "action";
    "~types"?: {
      input: string;
      result: void;
    } | undefined;
  };
  "list/[listId]/tick.ts": {
    kind: "action";
    "~types"?: {
      input: {
        id: string;
        done: boolean;
      };
      result: void;
    } | undefined;
  };
} & {
  "~direct": {};
};

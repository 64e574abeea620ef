import type { Routes } from "../../api/definitions.ts";
/** Imports all route files, and the targets of `routes.yaml`. `dir` is `topics` or its parent. */
export declare function scanTopics(dir: string | URL): Promise<Routes>;
/** Lists the route files below `folder`, sorted, with `/` as the separator on every system. */
export declare function routePaths(folder: string): string[];

import type { Routes } from "../../api/definitions.ts";
/** Imports every route file, and those of a `routes.yaml` beside them. `dir` is a `topics` folder, or the folder that holds one. */
export declare function scanTopics(dir: string | URL): Promise<Routes>;
/** The paths of the route files below `folder`, sorted, with `/` on every system. */
export declare function routePaths(folder: string): string[];

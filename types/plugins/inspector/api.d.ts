import { Hono } from "hono";
import { type App } from "../../portable.ts";
import type { Tail } from "./tail.ts";
/** What only whoever started the application can do. The `topicwire` command gives them. */
export interface Controls {
    reload?(): Promise<void>;
    restart?(): void;
    stop?(): void;
}
/** What the page and the commands ask. */
export declare function apiOf(app: App, tail: Tail, controls: Controls): Hono;

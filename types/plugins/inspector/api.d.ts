import { Hono } from "hono";
import { type App } from "../../portable.ts";
import type { Tail } from "./tail.ts";
/** Process controls, supplied by whatever started the application, such as the `topicwire` CLI. */
export interface Controls {
    reload?(): Promise<void>;
    restart?(): void;
    stop?(): void;
}
export declare function apiOf(app: App, tail: Tail, controls: Controls): Hono;

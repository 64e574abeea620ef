/**
 * Runs an application and its clients in memory, through the real pipeline, under any test runner.
 *
 * @module
 */
import { type Client, type ClientOptions, type Subscription } from "../client/mod.ts";
import type { WithBytes } from "../client/types.ts";
import type { App, AppOptions, Routes, User } from "../portable.ts";
export { type StoreCase, storeContract } from "./store-contract/mod.ts";
export interface ConnectOptions<Given = never> extends Pick<ClientOptions<Given>, "token" | "meta" | "onOpen" | "bytes"> {
    /** Who it is, whatever the application's own authentication. */
    user?: User;
    /** The URL's path and query. */
    path?: string;
    headers?: Record<string, string>;
}
/** The real client, with more. Without a subscription, an event is one that is sent directly. */
export interface TestClient<R> extends Client<R> {
    /** Gives the message of the oldest such event that it has not given yet, or waits for one. */
    nextEvent<Events, Name extends keyof Events>(subscription: Subscription<Events>, event: Name): Promise<Events[Name]>;
    nextEvent(event: string): Promise<unknown>;
    /** Rejects if, once the application has settled, there is such an event that was not taken. */
    noEvent<Events>(subscription: Subscription<Events>, event?: keyof Events): Promise<void>;
    noEvent(event?: string): Promise<void>;
    /** Cuts its link, until `restore`. */
    drop(): Promise<void>;
    /** Resolves when it has reconnected, and has been sent what it missed. */
    restore(): Promise<void>;
}
export interface TestApp<R> extends AsyncDisposable {
    readonly app: App;
    /** Resolves when it has been welcomed, and rejects if it is refused. */
    connect(options: ConnectOptions<Client<R & WithBytes>> & {
        bytes: true;
    }): Promise<TestClient<R & WithBytes>>;
    connect(options?: ConnectOptions<Client<R>>): Promise<TestClient<R>>;
    /** Fires the timers, and expires the credentials, state and streams, that fall due in the next `ms`. */
    advance(ms: number): Promise<void>;
    stop(): Promise<void>;
}
/** Makes the application on a memory store, whatever its settings and the environment say. */
export declare function testApp<R extends Routes>(options: AppOptions & {
    routes: R;
}): Promise<TestApp<R>>;

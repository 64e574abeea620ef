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
    /** The user to sign in as, bypassing the application's own authentication. */
    user?: User;
    /** The URL's path and query. */
    path?: string;
    headers?: Record<string, string>;
}
/** The real client, plus test helpers. Without a subscription, they look at direct events. */
export interface TestClient<R> extends Client<R> {
    /** Takes the oldest unread event of this name and returns its message, waiting if need be. */
    nextEvent<Events, Name extends keyof Events>(subscription: Subscription<Events>, event: Name): Promise<Events[Name]>;
    nextEvent(event: string): Promise<unknown>;
    /** Waits for the application to settle, then rejects if a matching event is still unread. */
    noEvent<Events>(subscription: Subscription<Events>, event?: keyof Events): Promise<void>;
    noEvent(event?: string): Promise<void>;
    /** Disconnects the client, and keeps it offline until `restore`. */
    drop(): Promise<void>;
    /** Resolves when the client has reconnected, and has been sent what it missed. */
    restore(): Promise<void>;
}
export interface TestApp<R> extends AsyncDisposable {
    readonly app: App;
    /** Resolves when the client has connected, and rejects if it is refused. */
    connect(options: ConnectOptions<Client<R & WithBytes>> & {
        bytes: true;
    }): Promise<TestClient<R & WithBytes>>;
    connect(options?: ConnectOptions<Client<R>>): Promise<TestClient<R>>;
    /** Advances the clock by `ms`, firing timers and expiring credentials, state and streams. */
    advance(ms: number): Promise<void>;
    stop(): Promise<void>;
}
/** Creates the application on a memory store, whatever its settings and the environment say. */
export declare function testApp<R extends Routes>(options: AppOptions & {
    routes: R;
}): Promise<TestApp<R>>;

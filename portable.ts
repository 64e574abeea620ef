/**
 * The part of Topicwire that runs on every host. On Cloudflare, this is what `topicwire` is.
 *
 * @module
 */

export type { App, AppMembers } from "./runtime/app/app.ts";
export { type AppOptions, defineApp } from "./runtime/app/assemble.ts";
export type { AppEvents } from "./runtime/app/events.ts";
export { fileResponse, type ServedFile } from "./runtime/app/file-response.ts";
export { definePlugin, type Plugin } from "./runtime/app/plugins.ts";
export type {
  Connection,
  ConnectionData,
  ConnectionInfo,
  ConnectionMembers,
  User,
} from "./runtime/connections/connection.ts";
export type { Context, ContextMembers } from "./runtime/dispatch/context.ts";
export { RouteError } from "./runtime/base/errors.ts";
export type { Topic, TopicMembers } from "./runtime/pubsub/topic.ts";
export {
  type ActionDefinition,
  defineAction,
  defineMiddleware,
  defineTopic,
  type Middleware,
  type Routes,
  type TypedTopicDefinition as TopicDefinition,
} from "./runtime/routing/definitions.ts";
export type { OpenStore, StoreDriver } from "./runtime/stores/driver.ts";
export type { Store } from "./runtime/stores/store.ts";

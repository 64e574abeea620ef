/**
 * Topicwire: a WebSocket framework in which a folder is a topic and a file is a message route.
 *
 * @module
 */
export * from "./portable.ts";
export { createApp } from "./runtime/platforms/process/create-app.ts";
export { loadApp, migrateStore } from "./runtime/platforms/process/load-app.ts";
export { serve, type ServeOptions, type Server } from "./runtime/platforms/serve.ts";
export { scanTopics } from "./runtime/platforms/process/scan.ts";

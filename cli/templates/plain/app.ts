import { defineApp } from "topicwire";

// Plugins, middleware and settings go here. Data is kept in data/app.db, unless you set `store`.
export default defineApp({});

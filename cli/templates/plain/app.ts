import { defineApp } from "topicwire";

// Plugins, middleware and settings go here, such as `store: "sqlite:data/app.db"`.
export default defineApp({});

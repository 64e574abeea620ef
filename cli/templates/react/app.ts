import { defineApp } from "topicwire";

export default defineApp({
  store: "sqlite:data/app.db",
  // A link such as /list/groceries gets the page too.
  spa: true,
});

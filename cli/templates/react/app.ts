import { defineApp } from "topicwire";

export default defineApp({
  // A link such as /list/groceries gets the page too.
  spa: true,
});

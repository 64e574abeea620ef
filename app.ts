import { defineApp } from "topicwire";
import { pages } from "./public/pages.ts";

export default defineApp({ store: "sqlite:data/demo.db", plugins: [pages] });

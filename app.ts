import { defineApp } from "topicwire";
import { pages } from "./public/pages.ts";

export default defineApp({ plugins: [pages] });

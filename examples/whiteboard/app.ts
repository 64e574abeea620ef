// Notes that persist, and live cursors. Run it with: bun cli/main.ts dev examples/whiteboard
import { defineApp } from "topicwire";

export default defineApp({ store: "sqlite:data/whiteboard.db" });

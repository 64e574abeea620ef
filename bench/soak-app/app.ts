import { defineApp } from "topicwire";
import "./count-timers.ts";

export default defineApp({ store: "memory", limits: { backlogBytes: 256 * 1024 } });

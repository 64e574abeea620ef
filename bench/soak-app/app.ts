import { defineApp } from "topicwire";
import "./count-timers.ts";

export default defineApp({ limits: { backlogBytes: 256 * 1024 } });

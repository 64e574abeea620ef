import { defineAction } from "topicwire";

export default defineAction({ handle: () => "pong" });

import { afterAll } from "bun:test";
import { cleanUp } from "./runtimes.ts";

afterAll(cleanUp);

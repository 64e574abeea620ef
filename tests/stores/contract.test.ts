import { describe } from "bun:test";
import { project } from "../support/runtimes.ts";
import { keepsTheContract } from "./keeps-the-contract.ts";

describe("memory", () => keepsTheContract(() => "memory"));
describe("sqlite", () => keepsTheContract(() => `sqlite:${project()}/new folder/{n}.db`));
describe("file", () => keepsTheContract(() => `file:${project()}/{n}`));

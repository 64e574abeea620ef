// Runs the contract against the store that the argument names, with {n} replaced for each case.
import process from "node:process";
import { openStore } from "../../runtime/platforms/process/open.ts";
import { check, CONTRACT } from "./contract.ts";

const [pattern] = process.argv.slice(2);
for (const [n, name] of Object.keys(CONTRACT).entries()) {
  const setting = pattern.replace("{n}", n);
  await check(name, (options) => openStore(setting, ".", options));
  console.log(`passed: ${name}`);
}

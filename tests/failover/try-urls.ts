// Opens a store at each URL, and writes the URL's number to it. Prints "ok" or the error for each.
import process from "node:process";
import { openStore } from "../../runtime/platforms/process/open.ts";

for (const [n, url] of process.argv.slice(2).entries()) {
  try {
    const store = await openStore(url, ".", {});
    await store.set("key", `secret ${n}.`);
    await store.close();
    console.log("ok");
  } catch (error) {
    console.log(error.message);
  }
}

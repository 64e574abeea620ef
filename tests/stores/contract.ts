import { storeContract } from "../../testing/store-contract/mod.ts";

export const CONTRACT = Object.fromEntries(storeContract.map((each) => [each.name, each]));

export const check = (name, open) => CONTRACT[name].run(open);

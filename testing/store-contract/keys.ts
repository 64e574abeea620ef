import { deepStrictEqual as same, ok } from "node:assert";
import type { StoreDriver } from "../../portable.ts";
import { type Cases, texts, times } from "./case.ts";

async function keys(
  store: StoreDriver,
  prefix: string,
  after?: string,
  limit: number = 1000,
): Promise<string[]> {
  return (await store.list(prefix, after, limit)).map(([key]) => key);
}

export const KEY_CASES: Cases = {
  async "keys are set, replaced and deleted"(store) {
    same(await store.get("a"), undefined);
    await store.set("a", "1");
    await store.set("a", "");
    same(await store.get("a"), "");
    same([await store.delete("a"), await store.delete("a"), await store.get("a")], [
      true,
      false,
      undefined,
    ]);
  },

  async "a delete takes no key that only starts the same"(store) {
    for (const key of ["a", "ab", "b"]) await store.set(key, "1");
    await store.delete("a");
    same(await keys(store, ""), ["ab", "b"]);
  },

  async "a key that was added expires too"(store, { skip }) {
    await store.add("a", "1", 60_000);
    skip(59_000);
    same(await store.get("a"), "1");
    skip(2000);
    same(await store.get("a"), undefined);
  },

  async "writes take effect in the order that they were started, and reads see them"(store) {
    const results = [
      store.set("a", "1"),
      store.delete("a"),
      store.add("a", "2"),
      store.add("a", "3"),
      store.get("a"),
    ];
    same((await Promise.all(results)).slice(1), [true, true, false, "2"]);
  },

  async "of many who add one key, one wins"(store) {
    const won = await times(20, (n) => store.add("a", String(n)));
    same(won.filter(Boolean).length, 1);
    same(await store.get("a"), String(won.indexOf(true)));
  },

  async "a key expires, and setting it again sets its expiry anew"(store, { skip }) {
    for (const key of ["a", "b", "c", "d"]) await store.set(key, "1", 60_000);
    await store.set("b", "2");
    skip(59_000);
    same(await store.get("a"), "1");
    skip(2000);
    same([await store.get("a"), await keys(store, ""), await store.delete("c")], [
      undefined,
      ["b"],
      false,
    ]);
    same(await store.add("d", "3"), true);
    await store.sweep();
    same(await store.list("", undefined, 10), [["b", "2"], ["d", "3"]]);
  },

  async "keys are exact, and are listed by prefix in code point order"(store) {
    const sorted = [
      "",
      "\0",
      "A",
      "a",
      "a\0",
      "a\0b",
      "a ",
      "a%",
      "a%b",
      "a*",
      "a\\",
      "a_",
      "ab",
      "e\u0301",
      "é",
      "\ufeffa",
      "\uffee",
      "😀",
      "😀a",
    ];
    for (const key of sorted.toReversed()) await store.set(`k${key}`, JSON.stringify(key));
    same(
      await store.list("k", undefined, 100),
      sorted.map((key) => [`k${key}`, JSON.stringify(key)]),
    );
    for (const prefix of ["a%", "a_", "a*", "a\\", "a\0", "A", "😀", "z"]) {
      same(
        await keys(store, `k${prefix}`),
        sorted.filter((key) => key.startsWith(prefix)).map((key) => `k${key}`),
      );
    }
    same(await keys(store, "ka", "ka%", 2), ["ka%b", "ka*"]);
    same(await keys(store, "ka", "k", 1), ["ka"]);
  },

  async "a thousand keys are paged through"(store) {
    const names = await times(1200, (n) => `k${String(n * 7 % 1200).padStart(4, "0")}`);
    await Promise.all(names.map((name) => store.set(name, "1")));
    await Promise.all(names.filter((name) => name < "k0600").map((name) => store.delete(name)));
    const first = await keys(store, "k", undefined, 400);
    same([...first, ...await keys(store, "k", first.at(-1))], names.sort().slice(600));
  },

  async "the longest names and large values are kept whole"(store) {
    const [name, large] = [
      "é".repeat(1280),
      JSON.stringify("😀\0".padEnd(2 ** 20, "é") + "x".repeat(2 ** 20)),
    ];
    await store.set(name, large);
    await store.append(name, large);
    ok(await store.get(name) === large);
    ok((await store.list(name, undefined, 1))[0]![1] === large);
    ok((await texts(store, name))[0] === large);
  },
};

import { expect, test } from "bun:test";
import { readSimple } from "../../runtime/protocols/simple-packet.ts";
import { range, seeded } from "../support/wait.ts";

const PIECES = [
  ...["", "a", "m", "/room/1", "é世🌍", "\u2028", "\x7f", "\n", "\t", "\\", "\\n", '\\"', '"', " "],
  ...["}", ",", "0", "7", "-", ".5", "e3", "9".repeat(15), `","msg":"`, `","id":`, `,"key":1`],
];

test("a packet that is read without JSON.parse is what that would give", () => {
  const random = seeded(1);
  const some = () => range(random(3)).map(() => PIECES[random(PIECES.length)]).join("");
  const rarely = () => random(10) ? "" : some();
  let read = 0;
  for (const _ of range(50_000)) {
    const msg = random(4) ? `,"msg":"${some()}"` : "";
    const id = random(3) ? `,"id":${rarely()}${random(2000)}${rarely()}` : "";
    const text = `${rarely()}{"route":"${some()}"${msg}${id}}${rarely()}`;
    const packet = readSimple(text);
    if (!packet) continue;
    read++;
    expect(packet).toEqual(JSON.parse(text));
  }
  expect(read).toBeGreaterThan(5000);
});

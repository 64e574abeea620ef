import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import process from "node:process";
import { freePort, Program } from "../support/runtimes.ts";
import { until } from "../support/wait.ts";

/** Does what a page says, in a folder. The page's ports stand for free ones. */
export class Reader {
  ports = { 5173: freePort(), 8080: freePort() };
  env = { PORT: `${this.ports[5173]}`, npm_config_prefer_offline: "true" };
  #servers = [];

  constructor(dir, source) {
    this.dir = dir;
    this.source = source;
  }

  async follow(blocks) {
    for (const { language, code, path } of blocks) {
      if (path) this.write(path, code);
      else if (language === "console") await this.#converse(code);
      else if (language === "sh") {
        for (const line of code.trim().split(/(?<!\\)\n/)) await this.run(line);
      } else throw new Error(`A reader would not know where this goes:\n${code}`);
    }
  }

  write(path, text) {
    mkdirSync(dirname(`${this.dir}/${path}`), { recursive: true });
    writeFileSync(`${this.dir}/${path}`, text);
  }

  async run(line) {
    const program = this.#start(line);
    if (/npm (run dev|start)$/.test(line)) {
      this.#servers.push(program);
      return until(() => /:\d{5}/.test(program.stdout), () => program.stdout + program.stderr);
    }
    await program.succeeds();
    const [, folder] = /\bcd (\w+)/.exec(line) ?? [];
    if (folder) this.dir += `/${folder}`;
  }

  async stop() {
    for (const { child, exited } of this.#servers.splice(0)) {
      process.kill(-child.pid, "SIGTERM");
      await exited;
    }
  }

  /** Each command leads a process group, because npm passes no signal on. */
  #start(line) {
    const command = line.replace(/\b(5173|8080)\b/, (port) => this.ports[port])
      .replace("git+file:///path/to/topicwire", this.source);
    return new Program(["bash", "-ec", command], { cwd: this.dir, env: this.env, detached: true });
  }

  /** Types a transcript's lines, and expects its answers, in which … is any text. */
  async #converse(transcript) {
    const [command, ...lines] = transcript.trim().split("\n");
    const escaped = lines.filter((line) => line.startsWith("<")).map((line) =>
      line.split("…").map(RegExp.escape).join(".*")
    );
    const expected = new RegExp(`^${escaped.join("\n")}\n$`);
    let heard;
    // The server may still be loading the files that were just saved.
    await until(async () => {
      const program = this.#start(command.slice("$ ".length));
      program.child.stdin.write(lines.filter((line) => !line.startsWith("<")).join("\n") + "\n");
      program.child.stdin.end();
      await program.exited;
      heard = program.stdout + program.stderr;
      return expected.test(program.stdout);
    }, () => `the answers of\n${transcript}\nand not\n${heard}`);
  }
}

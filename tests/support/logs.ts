/** The lines of a server's log that hold `text`. */
export function logged(server, text) {
  return server.program.stderr.split("\n").filter((line) => line.includes(text));
}

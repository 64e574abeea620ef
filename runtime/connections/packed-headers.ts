/** Keeps an upgrade's headers as one string to save memory. Most connections never read them. */
export class PackedHeaders {
  #headers: string | Headers;

  constructor(headers: Iterable<[string, string]>) {
    this.#headers = JSON.stringify([...headers]);
  }

  unpack(): Headers {
    if (typeof this.#headers === "string") this.#headers = new Headers(JSON.parse(this.#headers));
    return this.#headers;
  }
}

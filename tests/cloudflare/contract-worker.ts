// Runs the case of the store contract that the body names, in a Durable Object of its own.
import { DurableObjectStore } from "../../runtime/stores/durable/store.ts";
import { check } from "../stores/contract.ts";

export class Topicwire {
  constructor({ storage }) {
    this.storage = storage;
  }

  async fetch(request) {
    const open = (options) => new DurableObjectStore(this.storage, options, () => {});
    try {
      const name = await request.text();
      if (name === "newer") {
        open({});
        this.storage.sql.exec("insert into topicwire_schema values (99)").toArray();
        open({});
      } else await check(name, open);
      return new Response("passed");
    } catch (error) {
      return new Response(error.stack);
    }
  }
}

export default {
  fetch: (request, { TOPICWIRE }) =>
    TOPICWIRE.get(TOPICWIRE.idFromName(crypto.randomUUID())).fetch(request),
};

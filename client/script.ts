// The entry point of topicwire.min.js, which defines the global `Topicwire` for a script tag.
import { ClientError, connect } from "./mod.ts";

Object.assign(globalThis, { Topicwire: { connect, ClientError } });

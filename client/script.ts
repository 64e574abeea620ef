// The entry of topicwire.min.js, which gives a plain script tag the global `Topicwire`.
import { ClientError, connect } from "./mod.ts";

Object.assign(globalThis, { Topicwire: { connect, ClientError } });

/**
 * Import this module to read `.env` from the working directory, as the `topicwire` command does. It
 * is for tests and scripts. Import it before `app.ts`.
 *
 * @module
 */
export {};

/** The package's major and minor version. A test holds it to package.json. */
export const VERSION = "0.2";

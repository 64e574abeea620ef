/** The package's major and minor version. A test checks that it matches package.json. */
export const VERSION = "0.2";

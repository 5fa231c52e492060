/** The minified code of `main.ts`, by `bundleName`. `scripts/bundle-loader.ts` writes this module into `dist/`. */
export const bundles: Readonly<Record<string, string>>;

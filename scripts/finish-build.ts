/** What `npm run build` does after the TypeScript compiler has filled `dist/`. */
import { bundleLoader } from "./bundle-loader.ts";
import { dropUnreachableDeclarations, mapLinesOnly } from "./shrink-package.ts";

await bundleLoader();
dropUnreachableDeclarations();
mapLinesOnly();
